"""The life-history language: from a run file's formulas to the programs that the kernel runs."""
