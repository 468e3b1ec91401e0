/** A line such as `-- >8 --`: the text above it is discussion, not part of the patch. */
export function isScissors(line: string): boolean {
  if (line.length > 200 || /^\s*>(?!8)/.test(line) || !/>8|8<|>%|%</.test(line)) return false;
  // Git's rule: the perforation is more than a third of the line.
  const visible = line.trim();
  const perforation = visible.match(/(?:-|>8|8<|>%|%<)(?:[- ]|>8|8<|>%|%<)*/g)!.join('');
  return visible.length >= 8 && visible.includes('-') && perforation.length * 3 > visible.length;
}
