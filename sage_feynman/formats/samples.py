"""Read numerical samples of an integral from a table or from a list of Mathematica."""

import re
from collections.abc import Iterable
from typing import Any

from sage.all import QQ, ComplexBallField, I, RealBallField

from sage_feynman.algebra.parser import shown
from sage_feynman.formats.columns import Row, is_formula, parse_columns, plain_number
from sage_feynman.formats.files import inside, read_text, refusal
from sage_feynman.formats.mathematica import MAX_POWER, Call, Rule, Series, parse_mathematica
from sage_feynman.relations.numbers import Number, magnitude, read
from sage_feynman.runtime.errors import InputError
from sage_feynman.topology.reading import listed

#: A point, and the coefficient of each power of epsilon there.
Sample = tuple[dict[str, Any], dict[int, Any]]

_PART = r"(re|real|im|imag|imaginary|err|error)"
_POWER = r"(?:eps|epsilon|ep|ε|ϵ)(?:\^|\*\*)?[({]?([-+]?[0-9]{1,3})?[)}]?"
_VALUE = re.compile(rf"(?:{_PART}[_(\[]?)?(?:(1/)?({_POWER})|value)?[)\]]?(?:[_(]?{_PART}\)?)?")


def _rational(value: Any) -> Any:
    return QQ((int(value.numerator), int(value.denominator)))


def _exact(number: Number) -> Any:
    real, imaginary = (_rational(part.mid) for part in number)
    return real + I * imaginary if imaginary else real


def _ball(number: Number) -> Any:
    """Return a ball, or the number itself if it is exact."""
    radii = [part.radius for part in number if part.radius]
    if not radii:
        return _exact(number)
    size = max(abs(part.mid) + part.radius for part in number)
    bits = max(53, magnitude(size / min(radii)) + 20)
    real, imaginary = (RealBallField(bits)(_rational(x.mid), _rational(x.radius)) for x in number)
    return ComplexBallField(bits)(real, imaginary) if any(number.imag) else real


def _coordinate(value: Any, name: str, line: int) -> Any:
    if not isinstance(value, Series) or value.typed is None:
        raise refusal(line, f"the value of {name} is no number; correct it")
    return _exact(value.typed)


def _coefficients(series: Series) -> dict[int, Any]:
    """Return the coefficients. One that is left out below the last one is zero."""
    last = max(series.terms, default=0) if series.order is None else series.order
    first = min([*series.terms, last])
    return {
        k: _ball(series.terms[k]) if k in series.terms else QQ(0) for k in range(first, last + 1)
    }


def _named(names: Iterable[str], variables: list[str] | None, line: int) -> list[str]:
    """Return the variables that the names in a file stand for."""
    names = list(names)
    if len(set(names)) < len(names):
        raise refusal(line, f"a variable is given twice among {', '.join(names)}; remove one")
    if variables is None:
        if wrong := [name for name in names if not name.isidentifier()]:
            raise refusal(
                line, f"{shown(wrong[0])} is no variable and no power such as eps^-1; rename it"
            )
        return names
    found = []
    for name in names:
        alike = [x for x in variables if x.lower() == name.lower() and x not in names]
        found += [name] if name in variables else alike if len(alike) == 1 else [""]
    if sorted(found) != sorted(variables):
        raise refusal(
            line,
            f"the variables are {shown(', '.join(names))} in place of "
            f"{shown(', '.join(variables))}; rename them, or name all columns with columns=",
        )
    return found


def _meanings(names: list[str], variables: list[str] | None, line: int) -> dict[Any, int]:
    """Return the column of each variable, and of each pair of a power and a part of a number."""
    places: dict[Any, int] = {}
    others = []
    for at, name in enumerate(names):
        if re.fullmatch("(comment|note|remark)s?", name.lower()):
            continue
        match = _VALUE.fullmatch(re.sub(r"(?<!\^)\s", "", name.lower()))
        if not name or not match or name in (variables or ()):
            others += [at] * bool(name)
            continue
        before, inverse, regulator, digits, after = match.groups()
        power = int(digits or 1) * (-1 if inverse else 1) if regulator else 0
        key = power, (before or after or "re")[:2]
        if key in places or abs(power) > MAX_POWER or (before and after):
            raise refusal(line, f"the column {shown(name)} is repeated or unclear; rename it")
        is_bare = key[1] != "re" and not regulator and "value" not in name.lower()
        if is_bare and places and next(reversed(places))[0]:
            raise refusal(
                line,
                f"the column {shown(name)} does not say which power of eps it belongs to; "
                f"name it as in {name} eps^0",
            )
        places[key] = at
        if regulator and not (digits or inverse or re.search(r"[\^*/]", "".join(names))):
            raise refusal(
                line,
                f"the column {shown(name)} could hold values of eps, which are not read; "
                "if it holds a coefficient, call it eps^1",
            )
    if others and not any(part == "re" for _, part in places):
        places[0, "re"] = others.pop()
        if re.search("eps|ε|ϵ", name := names[places[0, "re"]].lower()):
            raise refusal(line, f"the column {shown(name)} is unclear; name it as in eps^-1")
    if not places or any((power, "re") not in places for power, _ in places):
        raise refusal(line, "a column with real parts is missing; name it as in eps^0 or value")
    return places | dict(
        zip(_named((names[at] for at in others), variables, line), others, strict=True)
    )


def _cell(row: Row, at: int) -> str | Series:
    cell = row.cells[at] if at < len(row.cells) else ""
    if text := plain_number(cell):
        return text
    if is_formula(cell):
        value, *others = parse_mathematica(cell, row.line)
        if isinstance(value, Series) and not others:
            return value
    found = f"has {shown(cell)}, which is no number" if cell else "is empty"
    raise refusal(row.line, f"column {at + 1} {found}; correct it, or remove the line")


def _number(value: str | Series, line: int) -> Number:
    if isinstance(value, Series):
        if value.typed is None:
            raise refusal(line, "a series cannot be one of several values; give its coefficients")
        return value.terms[0]
    with inside(f"line {line}"):
        return read(value, "a cell")


def _row_sample(row: Row, places: dict[Any, int]) -> Sample:
    cells = {key: _cell(row, at) for key, at in places.items()}
    point, values = {}, {}
    for key, cell in cells.items():
        if isinstance(key, str):
            if isinstance(cell, str) and "+/-" not in cell:
                [cell] = parse_mathematica(cell, row.line)
            point[key] = _coordinate(cell, key, row.line)
    powers = sorted(key[0] for key in cells if key[1:] == ("re",))
    for k in powers:
        cell, imaginary, error = cells[k, "re"], cells.get((k, "im")), cells.get((k, "er"))
        if isinstance(cell, Series) and powers == [0] and not (imaginary or error):
            return point, _coefficients(cell)
        number = _number(cell, row.line)
        if imaginary:
            other = _number(imaginary, row.line)
            if any(number.imag) or any(other.imag):
                raise refusal(row.line, "a real or imaginary part is complex; correct it")
            number = Number(number.real, other.real)
        if error:
            radius = abs(_number(error, row.line).real.mid)
            real, imag = (part._replace(radius=part.radius + radius) for part in number)
            number = Number(real, imag) if imaginary or any(number.imag) else Number(real)
        values[k] = cell if isinstance(cell, str) and not (imaginary or error) else _ball(number)
    return point, values


def _from_columns(
    text: str, variables: list[str] | None, columns: list[str] | None
) -> list[Sample]:
    header, rows, width, titled = parse_columns(text)
    if columns is None and header is None and (titled or width != len(variables or ()) + 1):
        raise refusal(
            rows[0].line,
            f"no header above this line names its {width} columns; add one, or give columns=",
        )
    names = columns or (header.cells if header else [*(variables or ()), "value"])
    places = _meanings(names, variables, header.line if header and not columns else 0)
    for row in rows:
        if len(row.cells) > len(names):
            raise refusal(row.line, f"it has {len(row.cells)} cells for {len(names)} columns")
    return [_row_sample(row, places) for row in rows]


def _first_line(item: Any) -> int:
    if isinstance(item, Series | Call):
        return getattr(item, "line", 0)
    return next(filter(None, map(_first_line, item)), 0)


def _are_rules(item: Any) -> bool:
    """Return whether this is a list like ``{s -> 1}`` or ``{j[box, 1] -> 2}``."""
    return type(item) is list and all(type(r) is Rule and type(r.left) is Call for r in item)


def _chosen(value: Any, integral: str | None, line: int) -> Series:
    if value and _are_rules(value):
        found = {rule.left.text: rule.right for rule in value}
        name = "".join(integral.split()) if integral else next(iter(found))
        if name not in found or (len(value) > 1 and not integral):
            raise refusal(line, f"choose one of {shown(' '.join(found))} with integral=")
        value = found[name]
    if not isinstance(value, Series):
        raise refusal(line, "a sample must be a point and then a number or a series in eps")
    return value


def _list_sample(entry: Any, variables: list[str] | None, integral: str | None) -> Sample:
    line = _first_line(entry)
    *coordinates, value = entry if type(entry) in (list, Rule) and entry else [entry]
    if len(coordinates) == 1 and type(coordinates[0]) is list:
        [coordinates] = coordinates
    if _are_rules(coordinates):
        names = _named((r.left.text.replace("$", "_") for r in coordinates), variables, line)
        coordinates = [rule.right for rule in coordinates]
    elif len(names := variables or []) != len(coordinates):
        raise refusal(line, f"a point has {len(coordinates)} numbers; name them with variables=")
    point = {x: _coordinate(c, x, line) for x, c in zip(names, coordinates, strict=True)}
    return point, _coefficients(_chosen(value, integral, line))


def _from_lists(text: str, variables: list[str] | None, integral: str | None) -> list[Sample]:
    entries = parse_mathematica(text)
    if len(entries) == 1 and type(entries[0]) is list:
        [whole] = entries
        if whole and _are_rules(whole):
            entries = [[[], whole]]
        elif not (len(whole) == 2 and _are_rules(whole[0])):
            entries = whole
    return [_list_sample(entry, variables, integral) for entry in entries]


def parse_samples(
    text: str,
    variables: list[str] | None = None,
    columns: list[str] | None = None,
    integral: str | None = None,
) -> list[Sample]:
    """As :func:`read_samples`, for the content of a file."""
    if re.match(r"\s*(\{|\(\*)", text):
        samples = _from_lists(text, variables or columns, integral)
        first = min((min(values) for _, values in samples), default=0)
        zeros = [dict.fromkeys(range(first, min(values)), QQ(0)) for _, values in samples]
        samples = [(p, low | values) for (p, values), low in zip(samples, zeros, strict=True)]
    else:
        samples = _from_columns(text, variables, columns)
    if not samples:
        raise InputError("it holds no samples")
    if any(point.keys() != samples[0][0].keys() for point, _ in samples):
        raise InputError("its points have different variables; give all of them at each point")
    return samples


def read_samples(
    path: Any, variables: Any = None, *, columns: Any = None, integral: str | None = None
) -> list[Sample]:
    r"""
    Return the pairs of a point and the coefficients of `\epsilon^k` in a file of samples.

    The file is a table (CSV, TSV, columns of text) or a list of Mathematica, such as AMFlow's.
    Points are exact. A value is a string with the digits that were typed, or a ball where the
    file states its precision. :doc:`/guides/files` has all forms.

    INPUT:

    - ``variables`` -- the names that each point must have; their order, if the file names none
    - ``columns`` -- names to use instead of the header. ``None`` skips a column
    - ``integral`` -- one of several integrals in AMFlow's lists, such as ``"j[box, 1, 1, 1, 1]"``

    EXAMPLES::

        sage: from sage_feynman import read_samples
        sage: path = tmp_filename(ext=".csv")
        sage: with open(path, "w") as file:
        ....:     print("s; 1/eps; eps^0", "-0,1; 1; 4,302585D0", sep="\n", file=file)
        sage: read_samples(path)
        [({'s': -1/10}, {-1: '1', 0: '4.302585e0'})]
    """
    if variables is not None:
        variables = list(map(str, listed(variables, "variables")))
    if columns is not None:
        columns = ["" if name is None else str(name) for name in listed(columns, "columns")]
    text = read_text(path)
    with inside(path):
        return parse_samples(text, variables, columns, integral and str(integral))
