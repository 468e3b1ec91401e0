import { spawnSync } from 'node:child_process';
import { currentVariant } from '../checker/define/variant.ts';
import type { Mailbox, MailPatch } from '../mail/read.ts';
import { answer } from '../report/answer.ts';
import { resultCases } from '../report/cases.ts';
import { b4Check, patchworkCheck } from '../report/checks.ts';
import { commitParagraph } from '../report/commit.ts';
import { json } from '../report/json.ts';
import { markdown } from '../report/markdown.ts';
import { type Replays, resultText } from '../report/result-text.ts';
import type { Catalogue } from '../review/catalogue/catalogue.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import type { Result } from '../review/result.ts';
import { savedParameters } from '../review/saved/saved-parameters.ts';
import type { Flags } from './flags.ts';
import { casesIn, paintFor } from './output.ts';
import { warn } from './progress.ts';

export async function renderResult(
  result: Result,
  flags: Flags,
  patches: readonly MailPatch[],
  replays: Replays,
): Promise<string> {
  switch (flags.format) {
    case 'json':
      return json(withAnswer(result));
    case 'commit':
      return commitParagraph(result);
    case 'markdown':
      return markdown(result, flags.verbose);
    case 'b4':
      return b4Check(result, flags.url, flags.verbose);
    case 'patchwork':
      return patchworkCheck(result, flags.url);
    case 'mail':
      return renderMail(result, patches, await loadCatalogue(), flags);
    case 'html':
      return renderHtml(result, patches, await loadCatalogue(), flags);
    default:
      return (
        casesIn(flags.format, result.title, () => resultCases(result, flags.verbose)) ??
        resultText(result, paintFor(flags), replays, flags.verbose)
      );
  }
}

/** Results saved by earlier releases lack `triggered`, and are passed on unchanged. */
function withAnswer(result: Result): object {
  const { verdict, triggered, tests } = result;
  if (triggered === undefined) return result;
  const first = { verdict, triggered, answer: answer(result), tests };
  // The second spread replaces the answer that a saved result brings along.
  return { ...first, ...result, ...first };
}

async function renderMail(
  result: Result,
  patches: readonly MailPatch[],
  catalogue: Catalogue,
  { verbose }: Flags,
): Promise<string> {
  const [{ mailReply }, { isDeliverable, recipientsOf }] = await Promise.all([
    import('../report/mail.ts'),
    import('../report/mail-headers.ts'),
  ]);
  const { text, patch } = mailReply(result, patches, catalogue.models, gitIdentity(), verbose);
  const { to = [], cc = [] } = patch ? recipientsOf(patch) : {};
  const lost = [...to, ...cc].filter((each) => !isDeliverable(each)).length;
  if (lost > 0)
    warn(`${lost} of the mail's addresses are hidden or malformed, and are left out of the reply.`);
  if (!to.some(isDeliverable)) warn('The reply has no To: header. Pass --to to git send-email.');
  return text;
}

function gitIdentity(): Mailbox | undefined {
  const [name = '', address = ''] = ['name', 'email'].map((key) =>
    spawnSync('git', ['config', `user.${key}`], { encoding: 'utf8' }).stdout?.trim(),
  );
  return address ? { name, address } : undefined;
}

async function renderHtml(
  result: Result,
  patches: readonly MailPatch[],
  catalogue: Catalogue,
  { verbose }: Flags,
): Promise<string> {
  const [{ htmlPage }, { placedHunks }, { chartOf }] = await Promise.all([
    import('../report/html/page.ts'),
    import('../review/coverage/blame.ts'),
    import('../review/on-models/chart.ts'),
  ]);
  const [before, after] = result.variants?.map((reference) => catalogue.variant(reference)) ?? [];
  const variantSource =
    before &&
    after &&
    (await import('../review/catalogue/decisions.ts')).differingSource(
      catalogue.entry(after.model.name),
      before,
      after,
    );
  return htmlPage(
    result,
    {
      hunks: placedHunks(patches, result),
      variantSource,
      chartOf(witness) {
        const model = catalogue.models.find(({ name }) => name === witness.model);
        if (!model) return undefined;
        const parameters = savedParameters(model, witness.parameters);
        return chartOf(after ?? currentVariant(model), { ...witness, parameters });
      },
    },
    verbose,
  );
}
