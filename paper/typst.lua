-- What pandoc does not carry from LaTeX to Typst by itself.

-- Pandoc leaves a table's label on a wrapper, where Typst cannot number it.
function Div(div)
  if div.identifier ~= "" and #div.content == 1 and div.content[1].t == "Table" then
    div.content[1].identifier = div.identifier
    return div.content
  end
end

-- \ref and \eqref become Typst references, without the word that Typst would put before the number.
function Link(link)
  local label = link.attributes["reference"]
  if label then
    local reference = "#ref(<" .. label .. ">, supplement: none)"
    local equation = link.attributes["reference-type"] == "eqref"
    return pandoc.RawInline("typst", equation and "(" .. reference .. ")" or reference)
  end
end

-- \paragraph is an unnumbered heading that runs into its text.
function Blocks(blocks)
  for index = #blocks - 1, 1, -1 do
    local heading, text = blocks[index], blocks[index + 1]
    if heading.t == "Header" and heading.level == 4 and text.t == "Para" then
      text.content = pandoc.Inlines({ pandoc.Strong(heading.content), pandoc.Space() }) .. text.content
      blocks:remove(index)
    end
  end
  return blocks
end
