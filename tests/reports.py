"""Reads a design note as its reader sees it."""

import html
import re


def read(path):
    """The text of each section, by its id."""
    sections = re.findall(r'<section id="(\w+)">(.*?)</section>', path.read_text("utf-8"), re.DOTALL)
    return {name: " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split()) for name, text in sections}
