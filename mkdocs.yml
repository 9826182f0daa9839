site_name: savgym
site_description: A Gymnasium environment and benchmark for dispatching shared autonomous vehicles
site_dir: build/site
use_directory_urls: false
strict: true
hooks:
  - manual/front_page.py
theme:
  name: material
  font: false # so that the site fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/researcher.md
      - tutorials/planner.md
  - The problem:
      - model.md
      - functional.md
      - cities.md
      - money.md
      - electric.md
      - pooling.md
      - streets.md
      - sumo.md
  - Policies and agents:
      - environments.md
      - learning.md
      - make-your-own.md
      - policies.md
      - max-pressure.md
      - flow-net.md
      - choice-net.md
      - training.md
      - libraries.md
      - differentiable.md
  - Measuring:
      - benchmarking.md
      - stability.md
      - suite.md
      - stress.md
      - trips.md
  - Results:
      - leaderboard.md
      - streets-suite.md
      - pooling-suite.md
      - reproduction.md
      - rl4amod.md
      - speed.md
  - Reference:
      - reference/savgym.md
      - reference/envs.md
      - reference/functional.md
      - reference/capacity.md
      - reference/demand.md
      - reference/baselines.md
      - reference/rebalancing.md
      - reference/train.md
      - reference/command.md
      - formats.md
  - The project:
      - compatibility.md
      - contributing.md
