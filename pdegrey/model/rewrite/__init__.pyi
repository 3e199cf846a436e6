from ._draft import Draft as Draft
from ._passes import rewritten as rewritten
