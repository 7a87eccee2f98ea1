"""How large users' input may be. docs/limits.md gives the reasons."""

MAX_TOML_BYTES = 4_000_000
MAX_TABLE_BYTES = 250_000_000  # a workbook counts unpacked
MAX_TABLE_ROWS = 3_000_000
MAX_TABLE_COLUMNS = 20_000
MAX_LINE_LENGTH = 1_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_MEASUREMENTS = 10_000  # of a data sheet
MAX_FMU_BYTES = 4_000_000_000  # unpacked
MAX_FMU_FILES = 100_000
MAX_DESCRIPTION_BYTES = 100_000_000
MAX_SSP_TEXT_BYTES = 400_000_000  # each file in it, unpacked
MAX_SSP_FMU_BYTES = 2_000_000_000
MAX_EXTENDS = 20  # files that one scenario is laid over
MAX_FORMULA_LENGTH = 200
MAX_SSP_DEPTH = 30  # systems within systems
MAX_SSP_ELEMENTS = 1000
MAX_COMPONENTS = 200
MAX_SIGNALS = 1000
MAX_RANDOM_STEPS = 1_000_000  # of all signals together
MAX_RECORDED_VALUES = 1_000_000_000
MAX_STEPS = 2_000_000_000  # of all components together
