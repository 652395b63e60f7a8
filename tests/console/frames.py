"""Frame times while panning the county's map: `python -m tests.console.frames`."""

import logging
import os
import shutil
from statistics import median, quantiles
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from dispatcher.console.server import serving
from dispatcher.service.observe import logs
from tests.console.conftest import QUIET
from tests.live import Room, daemon_for, server_in
from tests.support import case

PAN = """async (zoom) => {
  const { view } = live.board.map;
  const times = [];
  view.zoom(zoom);
  for (let last = await new Promise(requestAnimationFrame); times.length < 240; ) {
    view.pan(times.length % 120 < 60 ? 2 : -2, 0);
    const time = await new Promise(requestAnimationFrame);
    times.push(time - last);
    last = time;
  }
  return times;
}"""


def main():
    logs.configure(logging.ERROR)
    district, faults, _ = case("county")
    with TemporaryDirectory() as folder, server_in(folder) as server, sync_playwright() as driver:
        room = Room(server.url, district.name)
        for fault in faults:
            room.send("fault", line=fault.line, eta_min=(fault.eta - fault.time).seconds / 60)
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        with daemon_for(server.url, district) as daemon, serving(daemon, "127.0.0.1:0") as url:
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            page.goto(url)
            page.wait_for_selector("#conditions .find")
            for zoom in (1, 12):
                times = page.evaluate(PAN, zoom)
                slow = quantiles(times, n=20)[-1]
                print(f"zoom {zoom}: median {median(times):.0f} ms, 95th percentile {slow:.0f} ms")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
