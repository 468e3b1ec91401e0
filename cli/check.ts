import { checkCases } from '../report/cases.ts';
import { checkText } from '../report/check-text.ts';
import type { Catalogue } from '../review/catalogue.ts';
import { type CheckReport, checkExpectations, checkReport } from '../review/expectations.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import { ModelRuns } from '../review/model-runs.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { optionsFrom } from './options.ts';
import { writeReport } from './output.ts';

export async function run(references: string[], flags: Flags): Promise<number> {
  const catalogue = await loadCatalogue();
  const report =
    references.length > 0
      ? checkVariants(references, catalogue, flags)
      : checkAll(catalogue, flags);
  writeReport(report, checkText, flags, checkCases);
  if (report.ok) return EXIT.ok;
  const failed = report.expectations
    ? report.expectations.some(({ status }) => status === 'missed')
    : report.results.some(({ properties }) =>
        properties.some(({ status }) => status === 'violated'),
      );
  return failed ? EXIT.failed : EXIT.undecided;
}

function checkVariants(references: string[], catalogue: Catalogue, flags: Flags): CheckReport {
  const variants = references.map((reference) => catalogue.variant(reference));
  const options = optionsFrom(
    flags,
    variants.map(({ model }) => model),
  );
  return checkReport(
    variants.map((each) => new ModelRuns(catalogue.entry(each.model.name), options).check(each)),
  );
}

function checkAll(catalogue: Catalogue, flags: Flags): CheckReport {
  const options = optionsFrom(flags, catalogue.models);
  const parts = catalogue.entries.map((entry) => checkExpectations(entry, options));
  return {
    ok: parts.every(({ ok }) => ok),
    results: parts.flatMap(({ results }) => results),
    expectations: parts.flatMap(({ expectations }) => expectations),
  };
}
