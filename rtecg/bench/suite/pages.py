"""The report of a suite, and that of a comparison."""

from html import escape

from rtecg.bench import report
from rtecg.bench.suite.compare import Comparison
from rtecg.bench.suite.record import SuiteRecord


def suite_page(record: SuiteRecord, command: str) -> str:
    device = record.device
    facts = {
        "Device": escape(device.name),
        "Serial number": escape(device.serial),
        "Notes": escape(device.notes),
        "Started": escape(record.started.replace("T", " ")),
        "Command": f"<code>{escape(command)}</code>",
    }
    rows = [
        [
            f'<a href="#{test}">{test}</a>' if each.result else test,
            report.judgement(each.word),
            report.typeset_html(each.summary),
        ]
        for test, each in record.outcomes.items()
    ]
    parts = [
        report.fact_list(facts),
        f'<p class="{"pass" if record.passed else "fail"}">{escape(record.verdict)}</p>',
        report.table(["Test", "Result", ""], rows, "figures summary"),
    ]
    for test, result in record.results.items():
        heading = f'<section id="{test}"><h2>{escape(result.title)}</h2>'
        parts += [
            heading,
            report.fact_list(report.capture_facts(result)),
            *report.body(result, "h3"),
            "</section>",
        ]
    return report.document(f"Bench suite: {device}".removesuffix(": "), parts)


def comparison_page(comparison: Comparison) -> str:
    boards = [
        map(
            escape, [name, record.device.name, record.device.serial, record.started[:10], record.device.notes]
        )
        for name, record in comparison.records.items()
    ]
    rows, test = [], ""
    for figure in comparison.figures:
        cells = [report.typeset_html(text) for text in (figure.first.label, *figure.cells())]
        marks = [
            figure.marked,
            False,
            *(figure.differs(each) for each in figure.readings[1:] for _ in range(2)),
        ]
        marked = [
            f"<mark>{cell}</mark>" if mark and cell else cell for cell, mark in zip(cells, marks, strict=True)
        ]
        rows.append([f"<b>{figure.test}</b>" * (figure.test != test), *marked])
        test = figure.test
    parts = [
        report.table(["Result", "Device", "Serial number", "Date", "Notes"], boards),
        f'<p class="verdict">{escape(comparison.verdict)}</p>',
        *(f'<p class="flag">{report.typeset_html(note)}</p>' for note in comparison.notes),
        *(["<h2>Curves</h2>", report.plots(comparison.plots)] if comparison.plots else []),
        "<h2>Figures</h2>",
        report.table(["Test", "Figure", *comparison.heads], rows, "compared"),
        "<p>A figure is marked if it is further from the first result's than a repeat would put it.</p>",
    ]
    return report.document("Comparison", parts)
