"""One reader for each format of contact data. Each gives a `listing.Listing`: the entries as they were listed.

`detect` unpacks a file and picks its reader:

- graph files: `gml`, `dot`, `pajek`, `adjacency_list`, `lgl`, `graph6`, and on `xml_events`, `graphml` and `gexf`;
- JSON, on `json_cursor`: `node_link`, `hif` and `xgi_json`;
- matrices: `matrix_market`, `arrays` and `matlab`;
- anything else: `table`, to which `spreadsheet` hands a sheet of a workbook.

`objects` reads what is already in memory. `weights` chooses the attribute that holds the weights.

Plain tables follow no standard, so they take several steps: `fields` splits the lines, `header` finds the columns,
`layout` guesses what a row means, `square` recognises an adjacency matrix, and `labels` names the nodes.
"""
