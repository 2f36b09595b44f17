"""Tables and figures as files: LaTeX, Markdown, CSV, Excel, PDF, PNG and HTML."""
