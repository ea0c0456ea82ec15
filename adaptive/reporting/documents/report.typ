// Strings from the JSON are shown as text; nothing here evaluates them.
#let doc = json(bytes(sys.inputs.document))
#let (blue, rust, grey) = (rgb("#00507d"), rgb("#8f2f00"), luma(85))
#let page-width = 174mm

#set document(title: doc.title + ": " + doc.subtitle)
#set text(font: "DejaVu Sans", size: 9pt, lang: "en", region: "gb", ligatures: false)
#set par(leading: 0.62em, spacing: 1em)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 22mm, bottom: 20mm),
  header: align(center, text(8pt, rust, weight: "bold", doc.marking)),
  footer: context text(7.5pt, grey, grid(
    columns: (1fr, auto),
    gutter: 1em,
    doc.title + ": " + doc.subtitle, counter(page).display("1 of 1", both: true),
  )),
)
#set heading(numbering: "1.")
#show heading.where(level: 1): set text(12pt, blue)
#show heading.where(level: 1): set block(above: 1.7em, below: 0.9em)
#show heading.where(level: 2): set text(9.5pt)
#show raw: set text(7.5pt)
// A very long word may break anywhere, rather than run off the page.
#show regex("\S{70,}"): word => word.text.clusters().map(box).join()

#let boxed(body, colour) = block(
  width: 100%, inset: 9pt, fill: colour.lighten(90%), stroke: (left: 3pt + colour), text(weight: "bold", body),
)
#let note(body) = block(above: 0.7em, text(7.5pt, grey, body))

#let paragraph(it) = (
  plain: par,
  lead: body => boxed(body, rgb("#0072b2")),
  alert: body => boxed(body, rgb("#d55e00")),
  note: note,
  code: body => block(width: 100%, inset: 7pt, fill: luma(245), raw(body, block: true)),
  subheading: body => heading(level: 2, numbering: none, body),
).at(it.style)(it.text)

// Sits in the header, which each page repeats, and prints into the top margin.
#let continued(title) = context if here().page() > query(selector(<table-title>).before(here())).last().location().page() {
  place(top + left, dy: -5mm, box(width: page-width, height: 1.1em, clip: true, text(8pt, grey, title.trim(", continued", at: end) + ", continued")))
}

#let grid-of(it, size, gap, reminder: none) = {
  set text(size)
  let side(column) = if column < it.labels { left } else { right }
  table(
    columns: it.header.len(),
    align: (column, row) => side(column) + if row == 0 { bottom } else { top },
    inset: (x: gap, y: 0.42em),
    stroke: none,
    fill: (_, row) => if row > 0 and calc.even(row) { luma(246) },
    table.header(
      table.hline(stroke: 0.7pt),
      reminder + strong(it.header.first()), ..it.header.slice(1).map(strong),
      table.hline(stroke: 0.5pt),
    ),
    ..it.rows.flatten(),
    table.hline(stroke: 0.7pt),
  )
}

// A wide table shrinks to fit, down to a size that can be read; a short one stays on one page.
#let fitted-table(it) = context {
  let unwrapped = it + (rows: it.rows.map(row => row.enumerate().map(((column, cell)) => {
    if column < it.labels { cell.clusters().slice(0, calc.min(cell.clusters().len(), 30)).join(default: "") } else { cell }
  })))
  let natural = measure(grid-of(unwrapped, 8pt, 0.5em)).width
  let gap = 4pt + calc.clamp((page-width - natural) / (2.2 * it.header.len()) / 1pt, 0, 7) * 1pt
  block(above: 1.5em, below: 1.5em, breakable: it.rows.len() > 24, {
    let title = "Table " + str(it.number) + ". " + it.title
    block(sticky: true, below: 0.7em, [#strong(title)<table-title>])
    grid-of(it, 8pt * calc.clamp(0.99 * page-width / natural, 0.6, 1), gap / 8pt * 1em, reminder: continued(title))
    if it.note != "" { note(it.note) }
  })
}

// With many arms, the columns are dealt over several tables that each repeat the labels.
#let split-table(it) = {
  let columns = range(it.labels, it.header.len())
  let parts = columns.chunks(calc.max(calc.ceil(columns.len() / calc.max(calc.ceil(columns.len() / 11), 1)), 1))
  if parts.len() < 2 { return fitted-table(it) }
  for (place, part) in parts.enumerate() {
    let pick(row) = row.slice(0, it.labels) + part.map(column => row.at(column))
    fitted-table(it + (
      header: pick(it.header),
      rows: it.rows.map(pick),
      title: it.title + if place > 0 { ", continued" } else { "" },
      note: if place == parts.len() - 1 { it.note } else { "" },
    ))
  }
}

#let picture(it) = block(above: 1.5em, below: 1.5em, breakable: false, context {
  let drawn(..size) = image(bytes(it.svg), format: "svg", alt: it.alt, ..size)
  let (width, height) = measure(drawn())
  drawn(width: width * calc.min(0.88, page-width / width, 215mm / height))
  block(above: 0.6em, text(8pt, grey, "Figure " + str(it.number) + ". " + it.caption))
})

#let signatures(it) = block(breakable: false, {
  for choice in it.choices { par(box(square(size: 0.85em, stroke: 0.6pt)) + h(0.6em) + choice) }
  for role in it.roles {
    v(11mm)
    grid(
      columns: (2.4fr, 2fr, 1fr), gutter: 5mm, inset: (top: 3pt), stroke: (top: 0.5pt),
      ..(role + ": name", "Signature", "Date").map(label => text(8pt, label)),
    )
  }
})

#block(text(19pt, weight: "bold", doc.title))
#block(above: 0.9em, text(12pt, grey, doc.subtitle))
#text(7.5pt, grid(columns: 2, column-gutter: 1em, row-gutter: 0.6em, ..doc.facts.map(((name, value)) => (text(grey, name), value)).flatten()))

#for (place, section) in doc.sections.enumerate() {
  heading(section.title)
  for it in section.blocks {
    (
      Paragraph: paragraph,
      Bullets: it => list(spacing: 0.9em, ..it.points),
      TextTable: split-table,
      Picture: picture,
      Signatures: signatures,
    ).at(it.kind)(it)
  }
  if place == 0 {
    block(above: 2em, breakable: false, text(8pt, outline(title: none, depth: 1)))
    pagebreak(weak: true)
  }
}
