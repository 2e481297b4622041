from pathlib import Path

import nbformat
import pytest

CHAPTERS = sorted((Path(__file__).parents[2] / "book").glob("*.ipynb"))


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_every_code_cell_fits_on_a_screen(chapter):
    cells = [cell for cell in nbformat.read(chapter, 4).cells if cell.cell_type == "code"]
    assert [cell.id for cell in cells if len(cell.source.splitlines()) >= 40] == []
