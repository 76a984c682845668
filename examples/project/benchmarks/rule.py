import wary

import esbench as es


class Rule:
    params = ("smooth", "rough")
    param_names = ("problem",)
    timeout = 300  # the first run compiles esbench's kernels

    def setup(self, name):
        self.problem = es.Problem.named(name)
        es.simulate(self.problem, rule=wary.stop, replicates=10)

    def time_1000_replicates(self, name):
        es.simulate(self.problem, rule=wary.stop)

    def track_one_over_efficiency(self, name):
        """asv takes a rise for a regression."""
        rows = es.compare(self.problem, rules=wary.stop, search=True).rows
        return 1 / next(row.strong_efficiency for row in rows if row.kind == "user")

    track_one_over_efficiency.unit = "ratio"
