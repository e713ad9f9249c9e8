"""Parse and write delimited text. ``mpc.io.guess`` finds the layout that the parser follows."""
