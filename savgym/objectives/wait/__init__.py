"""The objective of short waits, with every queue stable. It is the paper's."""
