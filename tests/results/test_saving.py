import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from support.markets import RAGGED, model_of

import bayesart as ba
from bayesart.results.archive import Archive, read_archive, write_archive

SAVED = Path(__file__).parents[1] / "support" / "saved"
MARKET = ba.simulate("svare", lots_per_period=RAGGED, artists=12, seed=0)
LOTS = MARKET.lots.assign(
    price=MARKET.lots["price"].mask(MARKET.lots.index == 3),
    medium=MARKET.lots["medium"].cat.rename_categories({"oil": "油彩 / <b>"}),
)
NEW = LOTS[:3].assign(date=2010, artist=["A1", "A2", "Nobody"])
FITS = {
    "ml, groups": lambda: model_of(MARKET, "rw", LOTS, drift=True, log_base=10).fit(),
    "ml, fe": lambda: model_of(MARKET, "fe", LOTS, formula="medium * scale(area)").fit(),
    "ml, svare": lambda: model_of(MARKET, "svare", LOTS, formula=None).fit(),
    "nuts": lambda: model_of(MARKET, "svare", LOTS, formula="medium").sample(seed=0, draws=50),
}


def tables(fit):
    parts = [fit.index(), fit.parameters(), fit.coefficients(), fit.volatility(), fit.predict(NEW)]
    parts += [fit.dropped, fit.sell_through()] + ([] if fit.spec == "fe" else [fit.forecast(3)])
    return [part.to_csv() for part in parts] + [json.dumps(fit.summary())]


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_fit_equals_the_original(tmp_path, name):
    fit = FITS[name]()
    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    assert type(loaded) is type(fit)
    assert tables(loaded) == tables(fit)
    loaded.save(tmp_path / "fit.nc")
    assert tables(ba.load(tmp_path / "fit.nc")) == tables(fit)
    assert os.listdir(tmp_path) == ["fit.nc"]


def test_a_new_process_values_lots_without_pymc_and_xarray_opens_the_file(tmp_path):
    fit = FITS["nuts"]()
    fit.save(tmp_path / "fit.nc")
    NEW.to_csv(tmp_path / "new.csv")
    script = (
        "import sys, bayesart as ba; fit = ba.load('fit.nc');"
        "print(fit.predict(ba.read_table('new.csv'), date=2022)['upper'].tolist());"
        "assert 'pymc' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert json.loads(printed) == pytest.approx(fit.predict(NEW, date=2022)["upper"].tolist())
    with xarray.open_dataset(tmp_path / "fit.nc", group="posterior", engine="h5netcdf") as draws:
        np.testing.assert_array_equal(draws["rho"], fit.idata.posterior["rho"])


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.name)
def test_files_of_earlier_releases_and_either_pymc_open_whole(path):
    fit, expected = ba.load(path), json.loads(path.with_suffix(".json").read_text())
    for name, values in expected.items():
        table = (
            fit.predict(pd.DataFrame(values["lots"])) if name == "predict" else getattr(fit, name)()
        )
        np.testing.assert_allclose(table["upper"], values["upper"], rtol=1e-6)
    if fit.method == "nuts":
        assert fit.idata.posterior["u"].dims == ("chain", "draw", "period")


def rewrite(change):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return spoil


def link_outside(file):
    del file["lots/log_price"]
    file["lots/log_price"] = h5py.ExternalLink("other.nc", "lots/log_price")


def edit_formula(file):
    text = file["contents"][...].tobytes().replace(b"log(area)", b"eval(area)")
    del file["contents"]
    file["contents"] = np.frombuffer(text, dtype=np.uint8)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged or cut short"),
        (lambda path: path.write_text("price,date"), "not a saved bayesart fit"),
        (lambda path: path.unlink(), "There is no file"),
        (rewrite(lambda file: file.attrs.clear()), "not a saved bayesart fit"),
        (rewrite(lambda file: file.attrs.create("bayesart_format", 99)), "Upgrade bayesart"),
        (rewrite(lambda file: file.pop("joint")), "damaged"),
        (rewrite(link_outside), "damaged"),
        (rewrite(edit_formula), "damaged.*eval"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, spoil, message):
    FITS["ml, groups"]().save(tmp_path / "fit.nc")
    spoil(tmp_path / "fit.nc")
    with pytest.raises(ba.BayesartError, match=message):
        ba.load(tmp_path / "fit.nc")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    fit = FITS["ml, fe"]()
    fit.save(tmp_path / "fit.nc")
    before = (tmp_path / "fit.nc").read_bytes()

    def full(_):
        raise OSError(28, "full")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ba.BayesartError, match="No space left"):
        FITS["ml, groups"]().save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_narrowed_and_uncompressed_arrays_come_back_as_they_were(tmp_path):
    rng, size = np.random.default_rng(0), 20_000
    ends = (127, 128, -128, -129, 2**15, 2**31, 2**63 - 1, -(2**63))
    arrays = {f"whole/to_{i}": np.append(np.zeros(size, int), end) for i, end in enumerate(ends)}
    arrays |= {"real/noise": rng.normal(size=(200, 100)).T, "real/ones": np.ones(size)}
    write_archive(tmp_path / "fit.nc", Archive({}, arrays))
    found = read_archive(tmp_path / "fit.nc").arrays
    for name, values in arrays.items():
        np.testing.assert_array_equal(found[name], values, strict=True)
    with h5py.File(tmp_path / "fit.nc") as file:
        assert (file["real/noise"].compression, file["real/ones"].compression) == (None, "gzip")
