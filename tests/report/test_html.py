import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright
from report_support import report_on
from support import bench, invoke, run

# The first name is markup, whose script would raise an error if the page did not escape it.
NODES_BY_INSTANCE = {"<img src=x onerror=fail()>": 20_000, "beta": 900, "alpha": 3_000_000}


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """Open an offline page that records its requests, and fail the test on a script's error."""
    context = browser.new_context(offline=True)
    page = context.new_page()
    errors = []
    page.requests = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: page.requests.append(request.url))
    yield page
    context.close()
    assert not errors


@pytest.fixture(scope="module")
def report_url(tmp_path_factory):
    """Return the address of an index.html whose report folder has been deleted."""
    runs = [
        run(instance, variant, nodes=nodes)
        for instance, nodes in NODES_BY_INSTANCE.items()
        for variant in ("a", "</table>")
    ]
    runs.append(run("zeta", "a"))  # The other variant lacks this instance, which is a warning.
    folder = tmp_path_factory.mktemp("html")
    report_on(runs, folder=folder)
    lone_page = Path(shutil.copy(folder / "report/index.html", folder / "alone.html"))
    shutil.rmtree(folder / "report")
    return lone_page.as_uri()


def list_visible_instances(page):
    return page.locator("#instances-1 tbody tr:visible td:first-child").all_inner_texts()


def test_the_page_shows_its_figures_without_any_other_file(page, report_url):
    page.goto(report_url)
    assert page.requests == [report_url]
    are_loaded = page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth > 0)")
    assert are_loaded == [True] * 4


def test_warnings_stand_in_the_opening(page, report_url):
    page.goto(report_url)
    warnings = page.locator("h1 + #conclusion + #opening #warnings")
    assert warnings.inner_text().startswith("e: Incomplete")


def test_a_click_sorts_by_value_and_another_reverses_the_order(page, report_url):
    page.goto(report_url)
    ascending = sorted(NODES_BY_INSTANCE, key=NODES_BY_INSTANCE.get)
    nodes_title = page.locator("#instances-1 button", has_text="nodes").first
    nodes_title.click()
    assert list_visible_instances(page) == ascending
    nodes_title.click()
    assert list_visible_instances(page) == ascending[::-1]


def test_the_filter_finds_part_of_a_name_in_any_case(page, report_url):
    page.goto(report_url)
    page.get_by_label("Filter instances").fill("BET")
    assert list_visible_instances(page) == ["beta"]


def test_a_point_names_its_instance_and_leads_to_its_row(page, report_url):
    page.goto(report_url)
    page.get_by_label("Filter instances").fill("alpha")
    # The first panel is that of the nodes, which grow to the right and upwards.
    boxes = [page.get_by_title(name).first.bounding_box() for name in ("beta", "alpha")]
    assert boxes[0]["x"] < boxes[1]["x"]
    assert boxes[0]["y"] > boxes[1]["y"]
    page.get_by_title("beta").first.click()
    assert page.locator("tr:target:visible td").first.inner_text() == "beta"


@pytest.mark.parametrize(("width", "is_beside"), [(1440, True), (400, False)])
def test_a_figure_stands_beside_its_table_if_there_is_room(page, report_url, width, is_beside):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(report_url)
    table = page.locator("#e").bounding_box()
    figure = page.locator("figure", has_text="each point is an instance").bounding_box()
    assert (figure["x"] > table["x"] + table["width"]) == is_beside
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_links_lead_to_the_logs(page):
    bench("run", "sandbox", "--instances", "steiner-9", "--permutations", 2, "--out", "my #1 runs")
    invoke("report", "my #1 runs", "--out", "elsewhere", "--no-figures")
    page.goto(Path("elsewhere/index.html").absolute().as_uri())
    links = page.eval_on_selector_all(".logs a", "all => all.map(a => a.href)")
    assert len(set(links)) == 4
    for link in links:
        log = Path(unquote(urlsplit(link).path))
        assert "SCIP Status" in log.read_text()
