"""Make each analysis, and label it as a result file."""
