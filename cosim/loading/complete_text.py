"""A shipped scenario as one file that needs no other, with the comments of all the files behind it.

This works on the text, so it asks two things of shipped files, which a test holds them to: a variant
repeats the whole of an inline table that it changes inline, and no key has dots in place of a table's header.
"""

import json
import re
import tomllib
from pathlib import Path

from cosim.catalogue import shipped_scenarios

# Each table's header, and its statements with their comments by key. The key "" holds the header's own
# text, or all the entries of an array of tables.
Sections = dict[str, dict[str, str]]
_STATEMENT = re.compile(r"((?:#.*\n|\n)*)(?:(\[\[?)([\w.]+)\].*|(\S+) = (?:\[\n(?:.*\n)*?\]|.*))\n")


def complete_text(path: Path) -> str:
    sections = _complete(path)
    groups = [name.partition(".")[0] for name in sections]
    ordered = sorted(sections, key=lambda name: groups.index(name.partition(".")[0]))
    return "\n\n".join("".join(sections[name].values()).strip() for name in ordered) + "\n"


def _complete(path: Path) -> Sections:
    text = path.read_text(encoding="utf-8")
    own, document = _sections(text), tomllib.loads(text)
    for name, section in list(own.items()):
        if '.toml"' in section.get("parameter_file", ""):  # a set that goes by its name needs no file
            _unfold(own, name)
            file = path.parent / tomllib.loads(section.pop("parameter_file"))["parameter_file"]
            values, name = _sections(file.read_text(encoding="utf-8"))["parameters"], f"{name}.parameters"
            own[name] = values | {"": f"[{name}]\n"} | own.get(name, {})
    if "extends" not in document:
        return own
    sections = _complete(shipped_scenarios()[document["extends"]])
    for key in document.get("without", []):
        sections = {
            name: {k: s for k, s in section.items() if not f"{name}.{k}.".lstrip(".").startswith(f"{key}.")}
            for name, section in sections.items()
            if not f"{name}.".startswith(f"{key}.")
        }
    for name in [name.removesuffix(".parameters") for name in sections | own if name.endswith(".parameters")]:
        _unfold(sections, name)
        _unfold(own, name)
    for name, section in own.items():
        base = sections.setdefault(name, {})
        for key, statement in section.items():
            if key == "connections" and key in base:
                statement = _joined(base[key], statement)
            if key not in ("extends", "without") and not (key in base and statement.strip() == f"[{name}]"):
                base[key] = statement
    return sections


def _unfold(sections: Sections, name: str) -> None:
    """Give inline `parameters` a header of their own, since TOML cannot add to an inline table."""
    if statement := sections.get(name, {}).pop("parameters", ""):
        above, remark = statement[: statement.index("parameters = {")], statement.rpartition("}")[2]
        values = tomllib.loads(statement)["parameters"]
        lines = {key: f"{key} = {json.dumps(value)}\n" for key, value in values.items()}
        sections[f"{name}.parameters"] = {"": f"{above}[{name}.parameters]{remark}", **lines}


def _sections(text: str) -> Sections:
    sections: Sections = {"": {}}
    section, in_array = sections[""], False
    for match in _STATEMENT.finditer(text):
        _, brackets, name, key = match.groups()
        if brackets:
            section, in_array = sections.setdefault(name, {}), brackets == "[["
        key = "" if brackets or in_array else key
        section[key] = section.get(key, "") + match[0]
    return sections


def _joined(base: str, added: str) -> str:
    """Two lists of connections, the first one to a line. The second takes over the inputs that both wire."""
    if "connections = [\n" not in added:
        lines = "".join(f'    "{line}",\n' for line in tomllib.loads(added)["connections"])
        added = f"connections = [\n{lines}]\n"
    taken = re.findall(r'-> [\w.]+"', added)
    kept = [line for line in base.splitlines(keepends=True)[:-1] if not any(end in line for end in taken)]
    return "".join(kept) + added.partition("connections = [\n")[2]
