"""Record what a new release stores and offers. Run it once: python -m tests.released.record"""

import io
import json
import pickle
import sys
import tarfile
from dataclasses import replace

import ql_sofr_smile as qs
from ql_sofr_smile.reading.market import SAMPLE
from tests.calibration.support import chain, matrix, matrix_and_caps
from tests.released.figures import figures
from tests.released.test_interface import HERE, RELEASED, interface
from tests.released.test_pickles import ARCHIVED
from tests.support import TODAY, flat, model, set_date, world


def results():
    """One of each result, as this release computes it."""
    market, cube = qs.read_market(), world("flat")
    fit, cube_fit = qs.calibrate(market), qs.calibrate(cube)
    built = qs.build_curve(market, fit.model)
    book = {"instrument": ["SR3H27", "SR3H29"], "quantity": [100, -50]}
    return {
        "market": market,
        "fit to caps": fit,
        "fitted model": fit.model,
        "fit to a chain": qs.calibrate(chain(), flat()),
        "fit to a cube": cube_fit,
        "fit to a matrix and caps": qs.calibrate(matrix_and_caps("flat")),
        "fit to a matrix with a shape": qs.calibrate(
            replace(cube, option_quotes=matrix("flat")), shape=cube_fit.model
        ),
        "curve": built,
        "curve with meeting steps": qs.build_curve(market, fit.model, interpolation="fomc"),
        "risk": qs.risk(SAMPLE / "positions.csv", built, fit),
        "risk to a cube": qs.risk(book, qs.build_curve(cube, cube_fit.model), cube_fit),
        "range table": fit.convexity_range(),
        "convexity table": qs.convexity_table(model()),
        "replicated table": qs.replicated_convexity(cube),
        "history": qs.history([market]),
    }


def main():
    set_date(TODAY.ISO())  # as in every test
    # Models, engines and options are taken from the last archive, and stored in today's way.
    last = list(ARCHIVED)[-1].partition(": ")[0]
    inputs = {
        name.partition(": ")[2]: pickle.loads(stored)
        for name, (stored, _) in ARCHIVED.items()
        if name.startswith(f"{last}: ")
    }
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:xz") as archive:
        for name, thing in (inputs | results()).items():
            shown = json.dumps(figures(thing)).encode()
            for suffix, data in ("pickle", pickle.dumps(thing, protocol=4)), ("json", shown):
                entry = tarfile.TarInfo(f"{name}.{suffix}")
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    path = HERE / f"pickles-{qs.__version__.rpartition('.')[0]}.tar.xz"
    if path.exists():
        sys.exit(f"{path} is released, and is never made again. Raise the version first.")
    path.write_bytes(packed.getvalue())
    offered = {
        name: " ".join(sorted(items | {*RELEASED.get(name, "").split()}))
        for name, items in (dict.fromkeys(RELEASED) | interface()).items()
    }
    (HERE / "interface.json").write_text(json.dumps(offered, indent=1) + "\n")


if __name__ == "__main__":
    main()
