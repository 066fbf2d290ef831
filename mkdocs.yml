# `make site` gathers the pages in docs_dir, and builds them.
site_name: fish-ibm
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py\n__pycache__"
theme:
  name: readthedocs
  highlightjs: false  # which it would fetch from the internet
extra_css: [docs/site.css]
markdown_extensions:
  - toc: {permalink: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
