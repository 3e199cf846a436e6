from ._latex import latex_lines as latex_lines
from ._schema import Schema as Schema, Variable as Variable
from ._syntax import (
    Node as Node,
    Refusal as Refusal,
    located as located,
    parse_equation as parse_equation,
    parse_expression as parse_expression,
)
from ._toml import parse_toml as parse_toml, write_toml as write_toml
from ._values import number as number, plain as plain
