import { readInput } from '../../mail/read.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { ModelRuns } from '../../review/on-models/model-runs.ts';

export const catalogue = await loadCatalogue();

export const HOSTILE =
  'x\r\nBcc: other@example.org\n\x1b[31m</title><script>window.hit=1</script>]]> & ``` [a](b) # SKIP\nnot ok 9 é \u202e KTAP version 1\nReviewed-by: Nobody <nobody@example.org>';

export const MAIL = `From: "Author, The" <author@example.org>
To: list@example.org
Cc: =?UTF-8?Q?R=C3=A9viseur?= <reviewer@example.org>, author@example.org
Subject: [PATCH net v2] net: sort the listeners
Message-ID: <patch@example.org>
References: <root@example.org> <parent@example.org>

Sort them.
---
diff --git a/net/ipv4/inet_hashtables.c b/net/ipv4/inet_hashtables.c
--- a/net/ipv4/inet_hashtables.c
+++ b/net/ipv4/inet_hashtables.c
@@ -1,2 +1,3 @@ int first(void)
 one
+harmless
 two
@@ -11,2 +12,3 @@ int second(void)
 three
+guilty </pre><script>window.hit=1</script>
 four
`;

/** A result as a kernel review of MAIL would give it, with the findings of a real comparison. */
export async function sampleReview(fields = {}, mail = MAIL) {
  const { patches } = await readInput(Buffer.from(mail), 'mail');
  const runs = new ModelRuns(catalogue.entry('reuseport'), { settings: { listeners: 2 } });
  const compared = runs.comparePatch(catalogue.patch('reuseport/ordered-insert-as-posted'));
  const path = 'net/ipv4/inet_hashtables.c';
  const added = (line) => ({ side: 'added', path, line });
  const result = {
    ...compared,
    variants: undefined,
    evidence: 'kernel',
    kernel: '6.12.0',
    findings: compared.findings.map((each) => ({
      ...each,
      lines: (each.change === 'broken' ? [2, 13] : [2]).map(added),
    })),
    placements: [2, 13].map((line, hunk) => ({
      patch: 0,
      hunk,
      path,
      oldPath: path,
      removedLines: [],
      addedLines: [line],
    })),
    coverage: {
      gaps: [],
      lines: [
        { ...added(2), status: 'ran', models: ['reuseport'] },
        { ...added(13), status: 'not-run', models: [] },
      ],
    },
    ...fields,
  };
  return { result, patches };
}
