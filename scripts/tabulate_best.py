"""Write Table I, or its companion with every method."""

from laplearn._io.atomic import read_json
from laplearn._study import results, tables
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels


def main(job: Job) -> None:
    labels, summary = Labels.of(job.params.labels), results.read_table(job.input.summary)
    best = tables.at_best_lambda(summary, map(read_json, job.input.choices), labels)
    layout = tables.side_by_side if job.wildcards.table == "table1" else tables.all_methods
    layout(best, labels).save(job.output)


run(main)
