site_name: contract-env
site_dir: build/site
strict: true
use_directory_urls: false  # So that the site also works from a folder, without a server.
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the web.
extra_css: [tables.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, train]
          options:
            docstring_style: google
            filters: ["!^_", "^__call__$"]
            inherited_members: [replace, to_dict]
            separate_signature: true
            show_root_full_path: false
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
