// The embedded builder's look, close to LaTeX's.
#set math.equation(numbering: "(1)")
// Nothing floats, so a figure stays with its text and out of the references.
#show figure: set block(spacing: 1.6em)
// A number such as 3.5 × 10⁸ stays on one line.
#show math.equation.where(block: false): box
#show heading: set block(above: 1.6em, below: 1em)
#set table(inset: (x: 5pt, y: 3pt))
#show table: set text(size: 9.5pt)
#show table: set par(justify: false)
#show table: it => block(stroke: (y: 0.8pt), it)
#show figure.caption: it => align(left, text(size: 10pt, it))
#set bibliography(title: "References", style: "ieee")
