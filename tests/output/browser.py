"""Local pages, as Chromium lays them out and prints them."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# In CSS pixels: a small laptop's window, and what A4 paper has inside its margins.
LAPTOP, PAPER = 1280, 700
_FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
_FLAGS += " --disable-component-update --disable-sync --allow-file-access-from-files"

# The pages forbid scripts, so they are measured from outside, in frames.
_MEASURE = """
function measure(frame) {
  const page = frame.contentDocument;
  if (frame.dataset.printed) {
    for (const rule of page.styleSheets[0].cssRules) {
      if (rule.media) rule.media.mediaText = rule.media.mediaText == "print" ? "all" : "not all";
    }
  }
  const text = page.body.innerText, headline = page.querySelector(".verdict");
  const answers = {text, verdict: headline.innerText, verdict_top: headline.getBoundingClientRect().top};
  page.querySelectorAll("details").forEach(part => part.open = true);
  const wide = [page.documentElement, ...page.querySelectorAll(".scroll")]
    .filter(each => each.scrollWidth > each.clientWidth + 1);
  return {
    ...answers,
    unfolded: page.body.innerText,
    too_wide: wide.map(each => each.innerText.slice(0, 60)),
    broken: [...page.images].filter(image => !image.naturalWidth).map(image => image.alt),
    tags: [...new Set([...page.querySelectorAll("body *")].map(each => each.localName))],
    links: [...page.links].filter(link => link.hash ? !page.querySelector(link.hash) : true).map(link => link.href),
  };
}
onload = () => document.querySelector("pre").textContent =
  JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
"""


def chromium(*arguments):
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [CHROMIUM, *_FLAGS.split(), *root, f"--user-data-dir={profile}", *arguments]
        return subprocess.run(command, capture_output=True, check=True, encoding="utf-8", timeout=300).stdout


def laid_out(pages, folder):
    """What is found in each page on a laptop, and then in each under its rules for print."""
    frames = [f'<iframe src="{page.as_uri()}" width={LAPTOP} height=700></iframe>' for page in pages]
    frames += [f'<iframe src="{page.as_uri()}" width={PAPER} height=700 data-printed=1></iframe>' for page in pages]
    outer = Path(folder, "frames.html")
    outer.write_text(f"<!DOCTYPE html><pre></pre>{''.join(frames)}<script>{_MEASURE}</script>", "utf-8")
    return json.loads(html.unescape(re.search(r"(?s)<pre>(.*?)</pre>", chromium("--dump-dom", outer.as_uri()))[1]))


def printed_sheets(page, pdf):
    """Print a page to a PDF file, and count its sheets."""
    chromium(f"--print-to-pdf={pdf}", "--no-pdf-header-footer", page.as_uri())
    return len(re.findall(rb"/Type\s*/Page\b", pdf.read_bytes()))
