from equicell.experiment import load_experiment
from equicell.running import run_experiment
from tests.rigs import DIVERTER, write_scenario

MARKUP = "</script><img src=x onerror=alert(1)> & <b>bold</b>"
RANGES = "[...document.querySelectorAll('.chart')].slice(0, 7).map(c => c.layout.xaxis.range[1])"


def test_the_report_draws_offline_with_no_console_error(tmp_path, browser):
    steps = [{"rest_s": 300}, {"discharge_a": 30, "for_s": 10}]
    path = write_scenario(tmp_path, DIVERTER, [70, 60, 65, 62], steps, description=MARKUP)
    run_experiment(load_experiment(str(path)), out=tmp_path)
    address = (tmp_path / "report.html").as_uri()

    page, problems, requests = browser
    page.goto(address)
    page.wait_for_selector(".sankey-link", state="attached")
    drawn = page.locator(".chart:has(.main-svg)").count()
    text = page.inner_text("main")
    page.evaluate("Plotly.relayout(charts[0], {'xaxis.range': [1, 2]}).then(() => 0)")
    page.wait_for_function(f"{RANGES}.every(end => end === 2)")

    assert (problems, requests, drawn) == ([], [address], 8)
    assert MARKUP in text
    assert "State of health\tnot yet measured\t100 %" in text
    assert "Discharge overcurrent" in text
