import shutil

import pytest

from tests.support import Desk, paper_market, write_tables

MONTH = "2025-06"


class Office(Desk):
    def withdraw(self, *options, status=0, **tables):
        self._count += 1
        folder = write_tables(self.folder / f"keys-{self._count}", tables)
        return self.run("withdraw", folder, "--reason", "a slip", *options, status=status)

    def undo(self, number, *options, status=0):
        return self.run("undo", number, "--reason", "a slip", *options, status=status)

    def tables(self, *options):
        """The export, as the text of each file."""
        self._count += 1
        self.run("export", folder := self.folder / f"export-{self._count}", *options)
        return {path.stem: path.read_text() for path in folder.iterdir()}

    def heads(self):
        with self.open() as market:
            return market.state().cut


@pytest.fixture(scope="session")
def _june(tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("june"))
    office.load(**paper_market())
    return office.log, office.settle(MONTH)


@pytest.fixture
def office(_june, tmp_path):
    """The paper market as submission 1, with June issued. Its lines are `office.june`."""
    shutil.copytree(_june[0], tmp_path / "log")
    office = Office(tmp_path)
    office.june = _june[1]
    return office
