"""The name under which plugins import ranef.plugin when they keep a copy of it beside them."""

from ranef.plugin import *  # noqa: F401, F403
