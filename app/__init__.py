"""The HTTP API, the browser pages and the `restora` command. The modules are private."""
