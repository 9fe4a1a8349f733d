"""Two beds and a station, each in a network namespace, joined by veth pairs. Run it in an empty one."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from playwright.sync_api import expect

from tests.helpers import RTECG, started, wait_for
from tools.browser import chromium, monitor

CONFIG = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {10.77.1.2, 10.77.2.2}
[log]
level = -2
"""


def ip(command, inside=None):
    prefix = ["nsenter", "-n", "-t", str(inside)] if inside else []
    return subprocess.run([*prefix, "ip", *command.split()], check=True, capture_output=True).stdout


def start_bed(stack, n, source):
    """It waits on stdin until its network is there."""
    command = ["unshare", "-n", "sh", "-c", 'echo; read _; exec "$@"', "sh", *RTECG, "run", source]
    bed = stack.enter_context(started(*command, "--to", f"lsl:BED{n}", stdin=subprocess.PIPE, stderr=None))
    bed.stdout.readline()
    ip(f"link add bed{n} type veth peer name cable netns {bed.pid}")
    for line in (f"address add 10.77.{n}.1/24 dev bed{n}", f"link set bed{n} up"):
        ip(line)
    for line in ("link set lo up", f"address add 10.77.{n}.2/24 dev cable", "link set cable up"):
        ip(line, bed.pid)
    print(file=bed.stdin, flush=True)
    return bed


def main(folder):
    assert not any(json.loads(ip("-json address show up"))), "this is no fresh network of the test's own"
    ip("link set lo up")
    config = Path(folder) / "lsl_api.cfg"
    config.write_text(CONFIG)
    os.environ["LSLAPICFG"] = str(config)
    expect.set_options(timeout=90_000)
    with ExitStack() as stack:
        start_bed(stack, 1, "synth:bpm=66,variability=0,hum=0.3")
        cut = start_bed(stack, 2, "synth:bpm=130,variability=0")
        _, url = stack.enter_context(monitor("lsl:BED1", "lsl:BED2"))
        page = stack.enter_context(chromium()).new_page(viewport={"width": 800, "height": 500})
        page.goto(url)
        one, two = (page.locator(f".tile:has(.tile-name:text-is('BED{n}'))") for n in (1, 2))
        expect(one.locator(".tile-rate")).to_have_text("66")
        expect(one.locator(".tile-note")).to_have_text("at the sender")
        expect(two.locator(".tile-alarm")).to_have_text("!! HEART RATE HIGH")

        ip("link set cable down", cut.pid)
        expect(two.locator(".curtain")).to_contain_text("NO DATA")
        expect(two.locator(".tile-rate")).to_have_text("\u2013 \u2013")
        wait_for(lambda: "NO DATA" in page.inner_text("#banner"))
        time.sleep(3)
        expect(one.locator(".tile-rate")).to_have_text("66")

        ip("link set cable up", cut.pid)
        expect(two.locator(".tile-rate")).to_have_text("130")
        expect(two.locator(".tile-alarm")).to_have_text("!! HEART RATE HIGH")
        expect(two.locator(".curtain")).to_be_hidden()

        seen = {}
        for tile, name in ((one, "BED1"), (two, "BED2")):
            tile.click()
            expect(page.locator("#spectrum-note")).to_contain_text("II")
            page.keyboard.press("m")
            page.keyboard.press("Enter")
            expect(page.locator("#history")).to_contain_text("Marker")
            seen[name] = {key: page.inner_text(f"#{key}") for key in ("history", "lost", "band")}
            page.keyboard.press("w")
        print(json.dumps(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
