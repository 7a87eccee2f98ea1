"""Several FMUs, threads and a host's own modules in one process, and the memory that instances leave."""

import textwrap

import pytest

from fmus.fmu_builder.builder import build_fmu
from tests.fmi_host import built, require_launcher
from tests.fmi_models import Tank
from tests.support import ROOT, python


def succeeds(script, *arguments, **options):
    result = python("-c", textwrap.dedent(script), *arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_two_instances_run_side_by_side_and_from_two_threads():
    script = """
        import sys
        from concurrent.futures import ThreadPoolExecutor
        from tests.fmi_host import Instance, unpacked

        def run(demand):
            with Instance(sys.argv[1]) as instance:
                return instance.start(values={"power_setpoint": demand}).wobble(0, 8, 0.05)

        unpacked(sys.argv[1])
        sys.setswitchinterval(1e-5)
        with ThreadPoolExecutor(2) as pool:
            threaded = list(pool.map(run, (30e3, 50e3)))
        with Instance(sys.argv[1]) as low, Instance(sys.argv[1]) as high:
            pair = low.start(values={"power_setpoint": 30e3}), high.start(values={"power_setpoint": 50e3})
            turns = [[one.wobble(second, second + 1, 0.05)[0] for one in pair] for second in range(8)]
        assert threaded == [list(rows) for rows in zip(*turns)] == [run(30e3), run(50e3)]
        assert threaded[0] != threaded[1]
    """
    succeeds(script, built("MultilinearMpcPower"))


def test_two_builds_of_one_model_and_a_hosts_own_modules_keep_apart(tmp_path):
    (tmp_path / "edited.py").write_text(
        (ROOT / "tests" / "fmi_models.py").read_text().replace("sum(self.history)", "2 * sum(self.history)")
    )
    script = "import edited, fmus.fmu_builder.builder as builder; print(builder.build_fmu(edited.Tank))"
    edited = succeeds(script, cwd=tmp_path).strip()
    for module in ("fmus", "controllers", "cosim", "pythonfmu"):
        (tmp_path / f"{module}.py").write_text("owner = 'host'")
    script = """
        import sys, fmpy, fmus, controllers, cosim, pythonfmu
        path = list(sys.path)
        amounts = [fmpy.simulate_fmu(fmu, stop_time=3)["amount"][-1] for fmu in sys.argv[1:3] * 2]
        assert [round(amount, 9) for amount in amounts] == [3, 6, 3, 6], amounts
        assert fmpy.simulate_fmu(sys.argv[3], stop_time=3)["time"][-1] == 3
        assert {sys.modules[name].owner for name in ("fmus", "controllers", "cosim", "pythonfmu")} == {"host"}
        assert sys.path == path
    """
    succeeds(script, build_fmu(Tank), edited, built("MultilinearMpcPower"), cwd=tmp_path)


@pytest.mark.parametrize("copies", ["one", "many"])
def test_a_thousand_instances_leave_less_than_30_mb(copies, tmp_path):
    require_launcher()
    script = """
        import os, resource, sys, fmpy
        fmu, copies, folder = sys.argv[1:]
        description = fmpy.read_model_description(fmu)
        fmpy.extract(fmu, f"{folder}/0")
        binary = f"binaries/linux64/DirStack.so"
        content = open(f"{folder}/0/{binary}", "rb").read()
        for cycle in range(1001):
            if cycle == 1:
                before = int(open("/proc/self/statm").read().split()[1])
            if cycle and copies == "many":  # to the loader, a new file in a new folder is a new unpacking
                os.rename(f"{folder}/{cycle - 1}", f"{folder}/{cycle}")
                os.rename(f"{folder}/{cycle}/{binary}", f"{folder}/old-{cycle}")
                open(f"{folder}/{cycle}/{binary}", "wb").write(content)
            instance = fmpy.instantiate_fmu(f"{folder}/{cycle if copies == 'many' else 0}", description)
            instance.enterInitializationMode()
            instance.exitInitializationMode()
            instance.freeInstance()
        print((int(open("/proc/self/statm").read().split()[1]) - before) * resource.getpagesize() / 1e6)
    """
    assert float(succeeds(script, built("DirStack"), copies, tmp_path)) < 30
