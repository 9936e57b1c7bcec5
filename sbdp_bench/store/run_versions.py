"""These names stay only until their callers use `inputs/run_versions.py`."""

from pathlib import Path

from sbdp_bench.inputs.run_versions import choose_versions, remove_version
from sbdp_bench.model.plan import Plan
from sbdp_bench.model.record import Record
from sbdp_bench.store.folder import Store


class VersionFinder:
    def __init__(self, store: Store, working_folder: Path) -> None:
        self._store = store
        self._keys = store.list_keys()

    def choose_versions(self, plan: Plan) -> Plan:
        return choose_versions(self._store, plan, self._store.read_record)

    def read_versions(self, key: str) -> list[Record]:
        keys = [each for each in self._keys if remove_version(each) == remove_version(key)]
        return [record for record in map(self._store.read_record, keys) if record]
