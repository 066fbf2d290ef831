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
nav:
  - Home: README.md
  - Guides:
      - docs/guides/tutorial.md
      - docs/guides/gallery.md
      - docs/guides/roms-and-shapefile.md
      - docs/guides/other-species.md
      - docs/guides/clusters.md
      - docs/guides/answers.md
      - docs/guides/notebooks.md
      - docs/guides/ranges-and-fits.md
  - Models:
      - docs/models/connectivity.md
      - docs/models/releases.md
      - docs/models/behaviour.md
      - docs/models/life-history.md
      - docs/models/settlement.md
      - docs/models/demes.md
      - docs/models/demes-analyses.md
      - docs/models/units.md
      - docs/models/occupancy.md
      - docs/models/survey.md
      - docs/models/genetics.md
      - docs/models/hauls.md
      - docs/models/papers.md
  - Data:
      - docs/data/ocean.md
      - docs/data/ocean-grids.md
      - docs/data/ocean-roms.md
      - docs/data/ocean-nemo.md
      - docs/data/ocean-meshes.md
      - docs/data/ocean-nests.md
      - docs/data/tides.md
      - docs/data/tables.md
      - docs/data/species.md
      - docs/data/trawl-surveys.md
      - docs/data/north-sea.md
      - grids/README.md
  - Reference:
      - docs/reference/settings.md
      - docs/reference/settings-connectivity.md
      - docs/reference/settings-settlement.md
      - docs/reference/settings-demes.md
      - docs/reference/settings-units.md
      - docs/reference/settings-occupancy.md
      - docs/reference/settings-survey.md
      - docs/reference/settings-genetics.md
      - docs/reference/settings-hauls.md
      - docs/reference/results.md
      - docs/reference/python.md
      - docs/reference/performance.md
      - docs/architecture.md
