// Every value is a string from JSON, so nothing that a user wrote is read as markup.
#let paper = json(bytes(sys.inputs.paper))
#let (ink, soft, rule, wash) = (rgb("#0b4f5c"), luma(85), luma(205), rgb("#eef5f5"))
#let mono = text.with(font: "DejaVu Sans Mono", size: 6.6pt)

#set document(title: paper.title + " · " + paper.reference)
#set text(font: "Libertinus Serif", size: 10pt, lang: paper.language, region: "pa", number-width: "tabular", hyphenate: false)
#set page(
  paper: "us-letter",
  margin: (x: 20mm, top: 22mm, bottom: 22mm),
  header: context if counter(page).get().first() > 1 { text(8.5pt, soft)[#paper.title #h(1fr) #paper.reference] },
  footer: context text(8.5pt, soft)[
    #mono(paper.seal.at(0).at(1) + " · " + paper.seal.at(1).at(1).slice(0, 16))
    #h(1fr) #paper.page #counter(page).display((number, last) => [#number #paper.of_pages #last], both: true)
  ],
)
#show heading: set text(11.5pt, ink)
#show heading: set block(above: 1.6em, below: 0.7em)

#text(9pt, soft, tracking: 0.06em, upper(paper.market))
#block(above: 0.9em, below: 0.8em, text(20pt, ink, weight: "bold", paper.title))
#line(length: 100%, stroke: 1pt + ink)

#grid(
  columns: (1fr, auto),
  column-gutter: 8mm,
  grid(
    columns: (auto, 1fr),
    column-gutter: 4mm,
    row-gutter: 0.7em,
    ..paper.facts.map(((name, value)) => (text(soft, name), value)).flatten(),
  ),
  block(fill: wash, inset: 4.5mm, radius: 1.5mm, align(right)[
    #text(soft, paper.result.at(0))
    #block(above: 0.8em, text(17pt, weight: "bold")[USD #paper.result.at(1)])
  ]),
)

#if paper.warning != "" { block(fill: rgb("#fcf0d2"), inset: 3mm, radius: 1.5mm, width: 100%, paper.warning) }

// Further lines of a row's first cell run under the whole row, in small print. An empty cell spans both, and so
// keeps them on one page.
#let row-of((first, ..others)) = {
  let (head, ..small) = first.split("\n")
  let cell = table.cell.with(breakable: false)
  let tie = cell.with(inset: 0pt, stroke: none)
  if small == () { return (..(head, ..others).map(cell), tie[]) }
  let under = cell(colspan: others.len() + 1, inset: (top: 0mm), stroke: (top: none), text(8pt, soft, small.join("\n")))
  (..(head, ..others).map(cell.with(stroke: (bottom: none))), tie(rowspan: 2)[], under)
}

#for section in paper.sections {
  let count = section.header.len()
  heading(section.title)
  if section.note != "" { block(sticky: true, below: 0.7em, text(9pt, soft, section.note)) }
  set text(9pt)
  table(
    columns: range(count).map(at => if at == section.wide { 1fr } else { auto }) + (0pt,),
    align: section.numeric.map(numeric => if numeric { right } else { left }),
    inset: (x: 1.8mm, y: 1.45mm),
    stroke: (_, y) => (bottom: if y == 0 { 0.7pt + ink } else { 0.3pt + rule }),
    table.header(..section.header.map(strong), []),
    ..section.rows.map(row-of).flatten(),
    ..section.total.map(cell => table.cell(fill: wash, strong(cell))),
  )
}

#v(0.8em)
#for notice in paper.notices { par(text(9pt, notice)) }

#block(breakable: false, above: 1.4em, width: 100%, stroke: 0.5pt + rule, inset: 3.5mm, radius: 1.5mm)[
  #set text(8.5pt)
  #text(ink, weight: "bold")[#paper.sealed]
  #grid(
    columns: (auto, 1fr),
    column-gutter: 3mm,
    row-gutter: 0.6em,
    align: bottom,
    ..paper.seal.map(((name, value)) => (text(soft, name), mono(value))).flatten(),
  )
  #text(soft, paper.check)
]
