from ._balances import Balances as Balances, is_static as is_static
from ._elimination import GLOBAL_LEVEL as GLOBAL_LEVEL, Finding as Finding, examine as examine
from ._projection import UnsolvedError as UnsolvedError
