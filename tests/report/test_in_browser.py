from dataclasses import replace

import pytest

from tests.report.browser import chromium, opened
from tests.report.made_up import blobs, made_up, messy, render

pytestmark = pytest.mark.browser

MARKUP_NAMES = ["<a href='x'>a</a>", "</script><b>b", "$c$ %{x} &amp;"]
MARKUP_ID = "<img src=x onerror=document.title=1>"
# What each kind of plot leaves in the page once it has drawn its data.
INK = ".point, .js-line, .hm image, .gl-container canvas"
COLOURED_PIXELS = """image => {
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const belowLegend = canvas.getImageData(0, 100, image.naturalWidth, image.naturalHeight).data;
    return belowLegend.filter((red, at) => at % 4 == 0 && Math.abs(red - belowLegend[at + 2]) > 80).length;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def saved(run, folder):
    path = folder / "report.html"
    path.write_text(render(*run), encoding="utf-8")
    return path


def undrawn(page):
    plots = page.locator(".plot").all()
    assert len(plots) >= 7
    return [plot.get_attribute("data-figure") for plot in plots if not plot.locator(INK).count()]


def test_every_plot_is_drawn_with_no_error_and_no_request(browser, tmp_path):
    with opened(browser, saved(messy(), tmp_path)) as seen:
        assert undrawn(seen.page) == []
        assert seen.page.locator(".plot[data-drawn]").count() == 11
        for part in seen.page.locator("h1, .card, header .plot").all():
            box = part.bounding_box()
            assert box["y"] + box["height"] <= seen.page.viewport_size["height"]
        assert seen.page.locator("nav a[href='#methods']").count() == 1
        buttons = seen.page.locator(".modebar-btn").evaluate_all("all => all.map(b => b.dataset.title)")
        assert buttons
        assert not [title for title in buttons if "share" in title.lower() or "cloud" in title.lower()]
        picture = seen.page.locator("[data-figure=space] + img")
        assert not picture.is_visible()
        seen.page.emulate_media(media="print")
        assert picture.is_visible()
        assert picture.evaluate(COLOURED_PIXELS) > 500
        seen.page.emulate_media(media="screen")
        seen.page.set_viewport_size({"width": 375, "height": 700})
        seen.page.wait_for_function("() => document.documentElement.scrollWidth <= 375", timeout=60_000)
        assert (seen.errors, seen.requests) == ([], [])


def test_names_ids_and_levels_that_look_like_markup_stay_text(browser, tmp_path):
    frame, labels = blobs(columns=3)
    frame.columns = MARKUP_NAMES
    frame["<u>id</u>"] = [f"{MARKUP_ID}{row}" for row in range(len(frame))]
    frame["<!--"] = [f"<i>{label}</i>" for label in labels]
    run = made_up(frame, [labels] * 2, length=60, id="<u>id</u>", exclude="<!--")
    run = replace(run[0], summary=run[0].summary.but(names=MARKUP_NAMES)), *run[1:]
    with opened(browser, saved(run, tmp_path)) as seen:
        page = seen.page
        assert page.locator(".card h2").all_text_contents() == MARKUP_NAMES
        assert page.locator("[data-figure=map] .legendtext").all_text_contents() == MARKUP_NAMES
        assert undrawn(page) == []
        for name in MARKUP_NAMES:
            for place in ("#finding", "#variables table", "[data-figure=profile]", "[data-figure=pairs]"):
                assert name in page.locator(place).first.text_content()
        assert "<i>1</i>" in page.locator("#comparisons").text_content()
        point = page.locator("[data-figure=pairs] .scatterlayer .point").first
        point.scroll_into_view_if_needed()
        point.hover(force=True)
        assert f"<u>id</u> {MARKUP_ID}" in page.locator(".hovertext").first.text_content()
        assert page.locator("main :is(img:not(.for-print), b, i, u, script), .plot a").count() == 0
        assert page.title().startswith("Provisional")
        assert (seen.errors, seen.requests) == ([], [])


def test_one_cluster_page_is_drawn_without_webgl_and_says_what_is_lacking(browser, tmp_path):
    frame, labels = blobs(clusters=1)
    no_webgl = """
        const original = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
            return kind.includes("webgl") ? null : original.call(this, kind, ...rest);
        };"""
    with opened(browser, saved(made_up(frame, [labels] * 2, length=60), tmp_path), no_webgl) as seen:
        assert undrawn(seen.page) == ["space"]
        assert "needs WebGL" in seen.page.locator("[data-figure=space]").text_content()
        assert (seen.errors, seen.requests) == ([], [])
