"""Headless Chromium under Selenium, with the browser and its driver from the PATH. Nothing is downloaded."""

import json
import os
import shutil
from unittest import mock

import pytest

FLAGS = ["--headless", "--disable-gpu", "--hide-scrollbars", "--host-resolver-rules=MAP * ~NOTFOUND"]


def start_chromium():
    """Skips the test if a part is missing."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="needs Selenium (pip install selenium)")
    chromium, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on the PATH (apt install chromium chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE", "performance": "ALL"})
    # Given the driver's path, Selenium does not run its manager, which would download one.
    with mock.patch.dict(os.environ, SE_OFFLINE="true", SE_AVOID_STATS="true", no_proxy="localhost,127.0.0.1"):
        return webdriver.Chrome(options=options, service=webdriver.chrome.service.Service(driver))


def open_page(browser, path, width=1280, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)  # a window cannot be as narrow as a phone
    requested_urls(browser)  # forgets the earlier page's
    browser.get(path.resolve().as_uri())


def requested_urls(browser):
    """What the browser has asked for since the last call."""
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    return [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
