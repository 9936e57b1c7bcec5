import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright
from support import bench, invoke, run

from sbdp_bench.exchange.runs_csv import format_runs


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True).new_page()
        page.errors, page.requests = [], []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("request", lambda request: page.requests.append(request.url))
        yield page
        assert not page.errors
        browser.close()


def test_the_page_stands_alone_sorts_and_filters(page):
    names = {"<img src=x onerror=fail()>": 20_000, "beta": 900, "alpha": 3_000_000}
    runs = [run(name, v, nodes=nodes) for name, nodes in names.items() for v in ("a", "</table>")]
    Path("runs.csv").write_text(format_runs([*runs, run("zeta", "a")]))
    invoke("report", "runs.csv")
    alone = Path(shutil.copy("report/index.html", "alone.html")).absolute()
    shutil.rmtree("report")
    page.goto(alone.as_uri())
    assert page.requests == [alone.as_uri()]
    assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [True] * 4
    assert (
        page.locator("h1 + #conclusion + #opening #warnings")
        .inner_text()
        .startswith("e: Incomplete")
    )

    def shown():
        return page.locator("#instances-1 tbody tr:visible td:first-child").all_inner_texts()

    nodes = page.locator("#instances-1 button", has_text="nodes").first
    nodes.click()
    assert shown() == sorted(names, key=names.get)
    nodes.click()
    assert shown() == sorted(names, key=names.get, reverse=True)
    page.get_by_label("Filter instances").fill("BET")
    assert shown() == ["beta"]


def test_links_lead_to_the_logs(page):
    bench("run", "sandbox", "--instances", "steiner-9", "--permutations", 2, "--out", "my #1 runs")
    invoke("report", "my #1 runs", "--out", "elsewhere", "--no-figures")
    page.goto(Path("elsewhere/index.html").absolute().as_uri())
    links = page.eval_on_selector_all(".logs a", "all => all.map(a => a.href)")
    assert len(set(links)) == 4
    assert all("SCIP Status" in Path(unquote(urlsplit(link).path)).read_text() for link in links)
