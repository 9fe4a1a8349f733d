"""The monitor in headless Chromium, with no graphics card: drawing, latency, and a ward's endurance.

python -m benchmarks.monitor bed [SECONDS]      12 leads at 1000 Hz on a 1920 x 1080 page (30 s)
python -m benchmarks.monitor outage             how soon a lost server is shown
python -m benchmarks.monitor ward [SECONDS]     16 beds of 3 leads at 500 Hz (600 s)

The exit status is 1 if a figure misses its limit.
"""

import sys
import time

import numpy as np
import psutil

import rtecg
from rtecg.api import make_session
from rtecg.engine.clock import now
from rtecg.monitor.sink import MonitorSink
from tools.browser import chromium, monitor

SCREEN = {"width": 1920, "height": 1080}
NOISE = "hum=0.3,wander=0.1,noise=0.02"
BEDS = 16
FRAME_MS, LATENCY_MS = 8.0, 50.0
# Not zero: the trend fills for an hour, and the list of beats for about ten minutes. Both are bounded.
GROWTH_MB_PER_MIN = {"server": 0.5, "page heap": 0.2, "page process": 2.0}

# A message posted from a frame's callback is delivered once that frame's style, layout and painting are done.
TIME_FRAMES = """async () => {
  const { monitor } = await import("./main.js");
  const [frames, channel, draw] = [(window.frames_timed = []), new MessageChannel(), monitor.draw];
  channel.port1.onmessage = ({ data: [began, swept] }) =>
    frames.push([performance.now() - began, Date.now() / 1000, swept]);
  monitor.draw = () => {
    const began = performance.now();
    draw.call(monitor);
    channel.port2.postMessage([began, monitor.bedside.scope.time]);
  };
}"""
# Counts the rows that a page was never sent or that came empty, and its spells without a server.
COUNT_LOSSES = """async () => {
  const { monitor } = await import("./main.js");
  const [tally, { samples, refresh }] = [(window.tally = { rows: 0, missing: 0, outages: 0 }), monitor];
  let alive = true;
  monitor.samples = (piece) => {
    tally.rows += piece.values.length;
    tally.missing += Math.max(piece.start - monitor.beds[piece.bed].clean.end, 0);
    for (const value of piece.values) tally.missing += !Number.isFinite(value);
    samples.call(monitor, piece);
  };
  monitor.refresh = () => {
    refresh.call(monitor);
    tally.outages += alive && !monitor.link.alive;
    alive = monitor.link.alive;
  };
}"""
TIME_CURTAIN = """void (window.curtain_at = new Promise((done) =>
  new MutationObserver(() => done(Date.now() / 1000)).observe(curtain, { attributeFilter: ["hidden"] })))"""
LOST_BY_ENGINES = 'import("./main.js").then(({ monitor }) => monitor.beds.map(({ status }) => status.lost))'


class Arrivals(rtecg.Sink):
    """When each block reached the host, by the calendar clock, which the browser shares."""

    blocking = False

    def open(self, context):
        self.ends, self.times, self._offset = [], [], time.time() - now()

    def write(self, frame):
        if len(frame.raw):
            self.ends.append(frame.raw_start + len(frame.raw))
            self.times.append(frame.arrived + self._offset)


def report(name, value, limit, unit):
    print(f"{name:48}{value:9.2f} {unit:7}limit {limit:g}{'' if value <= limit else '  MISSED'}")
    return value <= limit


def bed(browser, seconds=30.0, fs=1000):
    sink, arrivals = MonitorSink(port=0, browser=False), Arrivals()
    session = make_session(f"synth:channels=12,{NOISE}", to=[sink, arrivals], fs=fs).start()
    try:
        page = browser.new_page(viewport=SCREEN)
        page.goto(sink.url)
        time.sleep(8)  # until the gain has settled and the charts are at work
        page.evaluate(TIME_FRAMES)
        time.sleep(seconds)
        cost, drawn, swept = np.array(page.evaluate("frames_timed")).T
    finally:
        summary = session.finish()
    rows = np.arange(np.ceil(swept[0] * fs) + 1, np.floor(swept[-1] * fs))
    arrived = np.array(arrivals.times)[np.searchsorted(arrivals.ends, rows, "right")]
    latency = 1e3 * (drawn[np.searchsorted(swept * fs + 1e-3, rows)] - arrived)
    print(f"{len(cost) / np.ptp(drawn):.1f} frames a second; {len(rows)} samples followed")
    print(
        "99th percentiles: frame {:.1f} ms, latency {:.0f} ms".format(
            *(np.percentile(x, 99) for x in (cost, latency))
        )
    )
    print("engine latency: " + ", ".join(f"{key} {ms:.2f} ms" for key, ms in summary.latency_ms.items()))
    return [
        report("frame (script, layout and paint), mean", cost.mean(), FRAME_MS, "ms"),
        report("frame, 95th percentile", np.percentile(cost, 95), FRAME_MS, "ms"),
        report("from a sample's arrival to its drawing, median", np.median(latency), LATENCY_MS, "ms"),
    ]


def ward(browser, seconds=600.0):
    sources = [f"synth:channels=3,bpm={55 + 5 * n},seed={n},{NOISE}" for n in range(BEDS)]
    with monitor(*sources) as (process, url):
        page = browser.new_page(viewport=SCREEN)
        page.goto(url)
        while None in (lost := page.evaluate(LOST_BY_ENGINES)) or not lost:
            time.sleep(1)
        time.sleep(2)
        page.evaluate(COUNT_LOSSES)
        tools, server = page.context.new_cdp_session(page), psutil.Process(process.pid)
        renderers = [
            p for p in psutil.Process().children(recursive=True) if "--type=renderer" in " ".join(p.cmdline())
        ]
        began, cpu, sizes = now(), sum(server.cpu_times()[:2]), []
        while now() - began < seconds:
            time.sleep(seconds / 40)
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")
            held = heap["usedSize"] + heap.get("backingStorageSize", 0)
            rss = sum(each.memory_info().rss for each in renderers if each.is_running())
            sizes.append([(now() - began) / 60, server.memory_info().rss / 1e6, held / 1e6, rss / 1e6])
        tally, lost, elapsed = page.evaluate("tally"), page.evaluate(LOST_BY_ENGINES), now() - began
        load = (sum(server.cpu_times()[:2]) - cpu) / elapsed
    print(f"{BEDS} beds for {elapsed:.0f} s; the server used {load:.0%} of a core")
    results = [
        report("samples lost by the engines", sum(lost), 0, ""),
        report("samples that did not reach the page", tally["missing"], 0, ""),
        report("page behind the clock at the end", abs(elapsed - tally["rows"] / BEDS / 500), 1, "s"),
        report("times that the page lost its server", tally["outages"], 0, ""),
    ]
    minutes, *columns = np.array(sizes[len(sizes) // 2 :]).T  # the second half, after the warm-up
    for (name, limit), megabytes in zip(GROWTH_MB_PER_MIN.items(), columns, strict=True):
        slope = np.polyfit(minutes, megabytes, 1)[0]
        results.append(report(f"{name}: {megabytes[-1]:.1f} MB, growing by", slope, limit, "MB/min"))
    return results


def outage(browser, seconds=5.0):
    """A killed server closes its connections. A stopped one is like a pulled cable, and says nothing."""
    results = []
    for name, fault in (("stopped", psutil.Process.suspend), ("killed", psutil.Process.kill)):
        with monitor("synth") as (process, url):
            page = browser.new_page(viewport=SCREEN)
            page.goto(url)
            time.sleep(seconds)
            assert page.locator("#rate").inner_text().isdigit()
            page.evaluate(TIME_CURTAIN)
            began = time.time()
            fault(psutil.Process(process.pid))
            results.append(
                report(f"a {name} server is shown after", page.evaluate("curtain_at") - began, 2, "s")
            )
            page.close()
    return results


def main(which=None, *seconds):
    parts = {"bed": bed, "outage": outage, "ward": ward}
    if which not in (None, *parts):
        sys.exit(__doc__)
    results = []
    for name in [which] if which else parts:
        with chromium() as browser:
            results += parts[name](browser, *map(float, seconds))
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
