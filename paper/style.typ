// The embedded builder's look, close to LaTeX's.
#set math.equation(numbering: "(1)")
#set figure(placement: top)
#set table(inset: (x: 5pt, y: 3pt))
#show table: set text(size: 9.5pt)
#show table: set par(justify: false)
#show table: it => block(stroke: (y: 0.8pt), it)
#show figure.caption: it => align(left, text(size: 10pt, it))
#set bibliography(title: "References", style: "ieee")
