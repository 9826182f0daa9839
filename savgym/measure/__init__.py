"""One policy on one scenario: its runs, their measures and the verdict."""
