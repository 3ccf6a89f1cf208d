"""Results in the forms that people and other systems take: tables, ENTSO-E documents, plots and a report."""
