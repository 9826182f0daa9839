"""Max-pressure, the reference policy: its LP, its horizon and its solvers."""
