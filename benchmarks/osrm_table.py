"""OSRM's time for a table by car. It runs under another Python, one that has osrm-bindings, and prints JSON.

python osrm_table.py EXTRACT.osm.pbf ORIGINS.csv DESTINATIONS.csv
"""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import osrm

_ORIGINS_AT_ONCE = 10_000


def places(path: str) -> list[tuple[float, float]]:
    with Path(path).open() as file:
        return [(float(row["lon"]), float(row["lat"])) for row in csv.DictReader(file)]


def main(extract: str, origins: list[tuple[float, float]], destinations: list[tuple[float, float]]) -> None:
    prepared, profile = extract.replace(".osm.pbf", ".osrm"), Path(osrm.__file__).parent / "share/profiles/car.lua"
    start = time.perf_counter()
    for step in (["extract", "-p", str(profile), extract], ["contract", prepared]):
        subprocess.run([sys.executable, "-m", "osrm", *step], check=True, capture_output=True)
    engine = osrm.OSRM(storage_config=prepared, use_shared_memory=False, algorithm="CH")
    preparing, table, processor = time.perf_counter() - start, 0.0, 0.0
    for first in range(0, len(origins), _ORIGINS_AT_ONCE):
        some = origins[first : first + _ORIGINS_AT_ONCE]
        rows = list(range(len(some) + len(destinations)))
        request = osrm.TableParameters(
            coordinates=some + destinations, sources=rows[: len(some)], destinations=rows[len(some) :]
        )
        start, used = time.perf_counter(), time.process_time()
        engine.Table(request)
        table, processor = table + time.perf_counter() - start, processor + time.process_time() - used
    print(json.dumps({"prepare": preparing, "table": table, "table_processor": processor}))


if __name__ == "__main__":
    main(sys.argv[1], places(sys.argv[2]), places(sys.argv[3]))
