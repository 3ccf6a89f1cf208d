"""How the algorithms perform: the indicators, usage, statistics and reports of the Algorithm methodology."""
