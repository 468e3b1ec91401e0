import { expect, test } from 'vitest';
import { codeLines } from '../../kernel/tree/c-source.ts';
import { approachTo } from '../../review/coverage/approach.ts';

const OLD = `int f(int a)
{
	int b = 0;
	first();
	if (a)
		rare();
	switch (a) {
	case 1:
		one("x");
		break;
	case 2:
		break;
	}
	do {
		turn();
	} while (b);
out:
	last();
	return b;
}`;

function gatesAfter(from, to, uncounted = /break|^[{}\s]*$|:$/) {
  const version = (text) => {
    const lines = text.split('\n');
    return { lines, code: codeLines(text), first: 1, last: lines.length };
  };
  const old = version(OLD);
  const spans = approachTo(
    old,
    version(OLD.replace(from, to)),
    (line) => !uncounted.test(old.lines[line - 1]),
  );
  return spans?.map(({ first }) => old.lines[first - 1].trim());
}

test.each([
  ['a statement in a branch', 'rare()', 'other()', ['rare();']],
  ['a condition', 'if (a)', 'if (a > 1)', ['if (a)']],
  ['a literal', '"x"', '"y"', ['one("x");']],
  ['a break that goes', '");\n\t\tbreak;', '");', ['one("x");']],
  ['a case with nothing counted', 'case 2:', 'case 2:\n\t\ttwo();', ['switch (a) {']],
  ['a statement that pushes another out of its branch', 'rare();', 'new();\n\trare();', ['if (a)']],
  ['braces around old statements', /first[^]*rare\(\);/, 'if (b) {\n$&\n}', ['first();']],
  ['two places', /first\(\)([^]*)last\(\)/, 'a()$1b()', ['first();', 'last();']],
])('%s', (_, from, to, gates) => expect(gatesAfter(from, to)).toEqual(gates));

test.each([
  ['a signature', 'int a', 'long a'],
  ['a declaration', 'int b', 'char b'],
  ['a new case', 'case 2:', 'case 3:\n\tcase 2:'],
  ['a directive', '\tlast();', '#if 0\n\tlast();\n#endif'],
])('%s can act from afar', (_, from, to) => expect(gatesAfter(from, to)).toBeUndefined());

test('a label ends the way back, and the end of a do loop is no gate', () => {
  expect(gatesAfter('last()', 'other()', /last/)).toBeUndefined();
  expect(gatesAfter('out:', 'more();\nout:')).toEqual(['switch (a) {']);
});
