"""Names, their settings, and plugins that are sound, broken or clashing."""

import importlib
import inspect
import sys
from pkgutil import resolve_name

import pytest

import snowpac as sp
from snowpac import registry
from snowpac.cli import main
from snowpac.gp import FITC, GeorgeKernel
from snowpac.registry import PluginError, resolve
from snowpac.seeds import SharedSeeds

GOOD = "import snowpac\nclass Part(snowpac.Mean): pass"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package on the path as an installer would."""
    monkeypatch.syspath_prepend(tmp_path)

    def install(package, name, source=GOOD, kind="measures"):
        info = tmp_path / f"{package}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[snowpac.{kind}]\n{name} = {package}:Part\n")
        (tmp_path / f"{package}.py").write_text(source)
        importlib.invalidate_caches()
        return info

    yield install
    for module in tmp_path.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.mark.parametrize("kind", registry.KINDS)
def test_every_built_in_part_has_a_name(kind):
    interface = resolve_name(registry.KINDS[kind])
    package = resolve_name(registry.KINDS[kind].partition(":")[0])
    public = [getattr(package, name) for name in package.__all__]
    parts = {c for c in public if inspect.isclass(c) and issubclass(c, interface) and not inspect.isabstract(c)}
    assert {entry.load() for entry in registry.entries(kind) if entry.package == "snowpac"} == parts


@pytest.mark.parametrize(
    ("kind", "name", "part"),
    [
        ("measures", "mean", sp.Mean()),
        ("measures", " CVaR( 0.9 ) ", sp.CVaR(0.9)),
        ("measures", "MeanStd(2, mean_weight=-1)", sp.MeanStd(2, -1)),
        ("measures", "snowpac:joint-cvar(level=.9)", sp.JointCVaR(0.9)),
        ("kernels", "george(Matern32)", GeorgeKernel("Matern32")),
        ("kernels", "george('RationalQuadratic', log_alpha=1)", GeorgeKernel("RationalQuadratic", log_alpha=1)),
        ("seed_policies", "shared(always=false)", SharedSeeds(False)),
        ("seed_policies", "shared(always=True)", SharedSeeds(True)),
    ],
)
def test_a_name_carries_settings(kind, name, part):
    assert resolve(kind, name) == part
    assert resolve(kind, part) is part


def test_names_nest_and_take_further_settings():
    assert sp.preset(surrogate="regression(approximation=fitc(30))").surrogate.approximation == FITC(30)
    assert resolve("measures", "quantile", level=0.9) == sp.Quantile(0.9)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("quantil(0.9)", "Did you mean 'quantile'"),
        ("quantile", "Cannot make 'quantile'.*level"),
        ("quantile(90)", "between 0 and 1"),
        ("quantile(0.9", "Cannot read"),
        ("", "Cannot read"),
        ("quantile(1 - 0.1)", "Cannot read the settings"),
        ("quantile(level=0.9, level=0.8)", "given once"),
        ("quantile(**{'level': 0.9})", "Cannot read the settings"),
        ("quantile(0.9)(1)", "Cannot read the settings"),
        ("quantile(float('0.9'))", "between 0 and 1"),
        ("absent:mean", "absent is not installed"),
    ],
)
def test_a_bad_name_gets_a_clear_error_and_nothing_is_run(name, message):
    with pytest.raises(ValueError, match=message):
        resolve("measures", name)


def test_a_plugin_loads_only_when_it_is_asked_for(install, capsys):
    install("lazy", "mine")
    resolve("measures", "mean")
    assert main(["plugins"]) == 0
    assert "lazy 1.2" in capsys.readouterr().out and "lazy" not in sys.modules
    assert type(resolve("measures", "mine")).__module__ == "lazy"


@pytest.mark.parametrize("source", ["import absent_module", "def (", "raise SystemExit(3)", "", "Part = dict"])
def test_a_broken_plugin_names_its_package_and_harms_no_other(install, capsys, source):
    install("broken", "bad", source)
    install("sound", "good")
    with pytest.raises(PluginError, match=r"package broken 1\.2"):
        sp.minimize(lambda *_: pytest.fail("evaluated"), [0.0], objective="bad")
    assert resolve("measures", "good")([1, 3]).value == 2
    assert main(["plugins", "measures", "--check"]) == 1
    assert capsys.readouterr().out.count("!") == 1


@pytest.mark.parametrize("content", [b"[snowpac.measures]\nno sign here\n", b"\xff\xfe"])
def test_malformed_metadata_harms_no_other(install, caplog, content):
    (install("garbled", "bad") / "entry_points.txt").write_bytes(content)
    assert resolve("measures", "mean") == sp.Mean()
    assert "garbled" in caplog.text


def test_a_clash_names_both_packages_and_the_way_out(install, capsys):
    install("first", "mine")
    install("second", "Mine")
    with pytest.raises(PluginError, match="'second:Mine' or 'first:mine'"):
        resolve("measures", "mine")
    assert type(resolve("measures", "second:mine")).__module__ == "second"
    assert resolve("measures", "std") == sp.Std()
    assert main(["plugins", "--check"]) == 1
    assert capsys.readouterr().out.count("Several packages") == 2


def test_the_list_shows_a_misspelt_group(install, capsys):
    install("misspelt", "mine", kind="measure")
    main(["plugins"])
    assert "Did you mean 'measures'" in capsys.readouterr().out


def test_a_part_of_another_interface_is_refused():
    with pytest.raises(TypeError, match="instance of Kernel"):
        registry.instance("kernels", FITC())
