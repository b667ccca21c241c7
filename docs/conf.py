"""Build with: sphinx-build -W docs site"""

import inspect
from importlib.util import find_spec

import attrs

import snowpac

project = "snowpac"
release = snowpac.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
napoleon_google_docstring = False
default_role = "literal"  # docstrings quote code as Markdown does

myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "undoc-members": True, "show-inheritance": True, "member-order": "bysource"}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
autodoc_mock_imports = [name for name in ("pytest", "hypothesis") if find_spec(name) is None]

html_theme = "furo"
html_title = f"snowpac {release}"
html_show_copyright = False


def skip_repeats(app, what, name, member, skip, options):
    """An override without a docstring adds nothing to its interface's entry, and nor does a contract's test."""
    is_repeat = inspect.isfunction(member) and not member.__doc__
    return True if is_repeat and not (member.__module__ or "").startswith("snowpac.state") else None


def show_factory_defaults(app, what, name, member, options, signature, returned):
    """attrs shows a default that a factory makes as NOTHING. Show what the factory makes."""
    if not (signature and inspect.isclass(member) and attrs.has(member)):
        return None
    for field in attrs.fields(member):
        if isinstance(field.default, attrs.Factory):
            shown = "..." if field.default.takes_self else repr(field.default.factory())
            signature = signature.replace(f"{field.alias}=NOTHING", f"{field.alias}={shown}")
    return signature, returned


def keep_colons(app, what, name, member, options, lines):
    """napoleon takes whatever precedes the first colon of an attribute's docstring for its type. Give it none."""
    if what in ("attribute", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
    app.connect("autodoc-process-signature", show_factory_defaults)
    app.connect("autodoc-skip-member", skip_repeats)
