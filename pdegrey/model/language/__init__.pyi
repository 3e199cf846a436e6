from ._data_keys import column_key as column_key
from ._latex import latex_lines as latex_lines
from ._schema import (
    DECLARING as DECLARING,
    NOISE_KEYS as NOISE_KEYS,
    RELATION as RELATION,
    SIDES as SIDES,
    Schema as Schema,
    Variable as Variable,
)
from ._syntax import (
    LABEL as LABEL,
    MAX_LENGTH as MAX_LENGTH,
    NAME as NAME,
    Node as Node,
    Refusal as Refusal,
    located as located,
    parse_equation as parse_equation,
    parse_expression as parse_expression,
    parse_sides as parse_sides,
    steady_guess as steady_guess,
    text_of as text_of,
)
from ._toml import parse_toml as parse_toml, write_toml as write_toml
from ._values import as_table as as_table, as_text as as_text, number as number, plain as plain, shown as shown
