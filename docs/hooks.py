"""What `mkdocs build` needs beyond the pages: a front page, a menu, and the list of public names."""

import logging
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def on_config(config):
    """The menu has the order of the README's table of pages."""
    table = README.partition("\n## Manual")[2]
    config.nav = ["index.md", *dict.fromkeys(re.findall(r"\]\(docs/([\w-]+\.md)", table))]


def on_files(files, config):
    front = re.sub(r"\]\((?!\w+:|#)", "](../", README).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=front))


def _public_names(match):
    """A package's `__all__` is made at run time from its stub, so mkdocstrings is given the stub's names."""
    package = match[1]
    (stub,) = ROOT.glob(f"{'' if (ROOT / package).is_dir() else '*/'}{package}/__init__.pyi")
    names = re.findall(r"^from (\S+) import (\w+)", stub.read_text(encoding="utf-8"), re.MULTILINE)
    return "\n".join(
        f"::: {package}{module}.{name}\n    options: {{heading: {name}, toc_label: {name}}}\n"
        for module, name in sorted(names, key=lambda pair: pair[1].lower())
    )


def on_page_markdown(markdown, page, **_):
    def unlinked(match):
        """The site holds no source files, so a link to one is checked and becomes its text."""
        if not (ROOT / match[2]).exists():
            logging.getLogger("mkdocs").warning(f"{page.file.src_uri} links to {match[2]}, which is missing")
        return match[1]

    markdown = re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", unlinked, markdown)
    return re.sub(r"^::: (\w+)$", _public_names, markdown, flags=re.MULTILINE)
