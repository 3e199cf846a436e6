from ._components import for_each_component as for_each_component
from ._draft import Draft as Draft
from ._passes import rewritten as rewritten
