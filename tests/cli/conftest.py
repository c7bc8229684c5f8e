import json

import pytest

from cnl_engine.cli.main import main


@pytest.fixture
def run(capsys, tables, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)

    def command(line, code=0):
        line = line.replace("FILES", "--demand demand.csv --sites sites.csv --competitors competitors.csv")
        with pytest.raises(SystemExit) as ending:
            main(line.replace("TOWN", "--nests district=0.6 --nests format").split())
        out, err = capsys.readouterr()
        assert ending.value.code == code, err
        return err if code == 2 else json.loads(out) if "--json" in line else out

    return command
