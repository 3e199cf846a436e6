"""The verdict on curves that other people measured.

The variable PDEGREY_RECORDS names the folder of the records, which are not ours to ship; docs/verdict.md lists them.
"""

import os
import time
from pathlib import Path

import pdegrey as pg
from pdegrey.report.text import text_table

MODELS = Path(__file__).resolve().parents[1] / "tests" / "models"
# A model of the tests, and its record.
RECORDS = {
    "tritium_plain": "soil/tritium.csv",
    "tritium_two_zone": "soil/tritium.csv",
    "sand": "soil/sand_three_depths.csv",
    "tdr": "soil/tdr_pulse.csv",
    "tracer": "chromatography/tracer_pulse.csv",
    "tracer_lag": "chromatography/tracer_pulse.csv",
    "akta": "chromatography/akta_export.csv",
    "baffled_tank": "reactors/baffled_tank.csv",
    "salt_slug_plain": "stream/salt_slug.csv",
    "salt_slug_storage": "stream/salt_slug.csv",
    "heater": "plants/heater_sine.csv",
    "cascaded_tanks": "plants/cascaded_tanks.csv",
}


def jobs(folder: Path) -> list[tuple[Path, Path | None]]:
    """Those above, and each model file in the folder, with the record of its name or its own experiments."""
    found: list[tuple[Path, Path | None]] = [(MODELS / f"{name}.toml", folder / path) for name, path in RECORDS.items()]
    for model in sorted(folder.rglob("*.toml")):
        records = [path for path in model.parent.glob(f"{model.stem}.*") if path != model]
        found.append((model, records[0] if records else None))
    return found


def main() -> None:
    if not (folder := os.environ.get("PDEGREY_RECORDS")):
        print("Skipped: PDEGREY_RECORDS names no folder of records.")
        return
    rows = []
    for model, record in jobs(Path(folder)):
        start = time.process_time()
        result = pg.validate(model, record)
        outputs = result.to_dict()["outputs"].values()
        rmse = ", ".join(f"{100 * output['relative_rmse']:.2g}" for output in outputs)
        rows.append([model.stem, result.verdict, result.severity or "", rmse, time.process_time() - start])
        print(model.stem, *result.evidence, sep="\n    ", flush=True)
    print(text_table(["model", "verdict", "severity", "RMSE, % of range", "CPU s"], rows))


if __name__ == "__main__":
    main()
