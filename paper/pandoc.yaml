# The embedded builder: pandoc turns main.tex into Typst.
from: latex
to: typst
standalone: true
number-sections: true
fail-if-warnings: true
filters: [typst.lua]
include-in-header: [style.typ]
variables:
  papersize: a4
  page-numbering: "1"
  section-numbering: "1.1"
  mainfont: New Computer Modern
  fontsize: 11pt
  margin: {x: 2.5cm, y: 2.5cm}
