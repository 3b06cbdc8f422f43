"""One reader for each format of contact data. Each gives a `listing.Listing`: the entries as they were listed.

`detect` unpacks a file and picks its reader:

- graph files: `gml`, `dot`, `pajek`, `adjacency_list`, `lgl`, `graph6`, and on `xml_events`, `graphml` and `gexf`;
- JSON, on `json_cursor`: `node_link`, `hif` and `xgi_json`;
- matrices: `matrix_market`, `arrays` and `matlab`;
- anything else: `table`, to which `spreadsheet` hands a sheet of a workbook.

`objects` reads what is already in memory. `weights` chooses the attribute that holds the weights.

Plain tables follow no standard, so `table` takes several steps. It rewrites `brackets` and `hash_names`, splits the
lines into `fields`, and tries a `square` matrix. `header` finds what stands above the data: known `columns`,
`row_names` and `own_words`; `konect` reads that collection's first line. Then come the `layout` and the `labels`.
`foreign` knows formats that are not read, and `guard` doubts what looks unlike contacts.
"""
