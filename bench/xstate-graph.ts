// Counts two-phase commit's states with xstate's own traversal, for the comparison.
import { getAdjacencyMap } from 'xstate/graph';
import model from './two-phase-commit.ts';

const input = { managers: Number(process.argv[2]) };
const states = getAdjacencyMap(model.machine, { input, events: [...model.events(input)] });
console.log(JSON.stringify({ states: Object.keys(states).length }));
