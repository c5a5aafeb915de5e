from importlib.resources import files

import pytest

from tests.report.browser import chromium, opened

pytestmark = pytest.mark.browser

CELLS = {"=3+3": "'=3+3", "-a+1": "'-a+1", "@SUM(1)": "'@SUM(1)", "-1.5 (0.2)": "-1.5 (0.2)", "age": "age"}
OVERHEAR = """addEventListener("copy", ({ clipboardData: data }) => {
    const table = new DOMParser().parseFromString(data.getData("text/html"), "text/html");
    window.copied = [[...table.querySelectorAll("td")].map((cell) => cell.textContent), data.getData("text")];
})"""


def test_a_copied_table_holds_no_live_formula_in_either_form(tmp_path):
    script = (files("dpmvs_dist.report") / "assets" / "draw.js").read_text(encoding="utf-8")
    row = "".join(f"<td>{cell}</td>" for cell in CELLS)
    (path := tmp_path / "page.html").write_text(
        f'<meta charset="utf-8"><div class="for-paper"><table><tr>{row}</tr></table></div>'
        f'<script id="payload" type="application/json">{{}}</script><script>{script}</script>',
        encoding="utf-8",
    )
    with chromium() as browser, opened(browser, path, OVERHEAR) as seen:
        seen.page.get_by_text("Copy table").click()
        assert seen.page.evaluate("copied") == [list(CELLS.values()), "\t".join(CELLS.values())]
