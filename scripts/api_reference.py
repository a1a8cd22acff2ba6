"""Build docs/api.md from the docstrings: python scripts/api_reference.py."""

import inspect
import re
from pathlib import Path

import xseis

TARGET = Path(__file__).parents[1] / "docs" / "api.md"
SECTIONS = {
    "xseis": xseis,
    ".noise": xseis.noise,
    ".corr": xseis.corr,
    ".fk": xseis.fk,
    "xseis.io": xseis.io,
    "xseis.tutorial": xseis.tutorial,
}
INTRODUCTION = """# API reference

Built from the docstrings by `scripts/api_reference.py`. `rec.noise.whiten(...)` is
`xseis.noise.whiten(rec, ...)`, and likewise for `.corr` and `.fk`; each accessor also has `plot`. In the
examples, `records` is noise on a three-component array with a velocity of 190 m/s.
"""


def signature(function, bound):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters[bound:]))


def markdown(docstring):
    text = re.sub(r":\w+:`(\w+)`", r"`\1`", docstring).replace("``", "`")
    text, _, examples = text.partition("Examples\n--------\n")
    text, _, parameters = text.partition("Parameters\n----------\n")
    items = re.findall(r"^(\S.*)\n((?:    .*\n?)+)", parameters, re.MULTILINE)
    parts = [text.strip(), "\n".join(f"- `{name}`: {' '.join(body.split())}" for name, body in items)]
    return "\n\n".join([*filter(None, parts), *([f"```pycon\n{examples.strip()}\n```"] if examples else [])])


def reference():
    parts, seen = [INTRODUCTION.rstrip()], set()
    for title, module in SECTIONS.items():
        parts.append(f"## `{title}`")
        for name in module.__all__:
            member = getattr(module, name)
            if callable(member) and member not in seen:
                seen.add(member)
                is_error = inspect.isclass(member) and issubclass(member, Exception)
                call = (
                    "" if is_error else f"```text\n{name}{signature(member, title.startswith('.'))}\n```\n\n"
                )
                parts.append(f"### `{title}.{name}`\n\n{call}{markdown(inspect.getdoc(member))}")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    TARGET.write_text(reference(), "utf-8")
