// A topic model (latent Dirichlet allocation) on synthetic text. Every word has a topic of its own, written as a plain
// discrete latent. gibbs integrates out both Dirichlets to update those, and learns how mixed documents are with NUTS.
import { Categorical, Dirichlet, Gamma, gibbs, observe, ones, plate, randomKey } from "effigy-ppl";
import { range, sample, splitKey, type Tensor, tensor } from "effigy-ppl";

const themes = [
  ["goal", "team", "match", "coach", "score", "field"],
  ["flour", "oven", "butter", "salt", "dough", "roll"],
  ["star", "orbit", "planet", "comet", "field", "roll"],
];
const vocabulary = [...new Set(themes.flat())];

interface Corpus {
  documents: number;
  /** For each word of the text, its document and its place in the vocabulary. */
  document: Tensor;
  word: Tensor;
}

function* topicModel({ documents, document, word }: Corpus) {
  const mixing = yield* sample("mixing", Gamma(1, 1));
  const topics = yield* plate("topics", 3, () => sample("topic", Dirichlet(ones([vocabulary.length]).mul(0.1))));
  const shares = yield* plate("documents", documents, () => sample("share", Dirichlet(ones([3]).mul(mixing))));
  yield* plate("words", word.size, function* () {
    const z = yield* sample("z", Categorical(shares.gather(document)));
    yield* observe("word", Categorical(topics.gather(z)), word);
  });
}

function writeCorpus(documents: number, length: number): Corpus {
  const keys = splitKey(randomKey(1), 3);
  const topics = tensor(themes.map((theme) => vocabulary.map((word) => (theme.includes(word) ? 1 / theme.length : 0))));
  const shares = Dirichlet([0.3, 0.3, 0.3]).sample(keys[0], [documents]);
  const document = range(documents * length)
    .div(length)
    .floor();
  const z = Categorical(shares.gather(document)).sample(keys[1]);
  return { documents, document, word: Categorical(topics.gather(z)).sample(keys[2]) };
}

// Topics have no order, so several chains would number them differently, and their draws could not be averaged.
const fit = await gibbs(topicModel, writeCorpus(40, 25), { seed: 1, chains: 1, warmup: 300, draws: 400, thin: 2 });

for (const chances of fit.draws("topic").mean([0, 1]).unstack()) {
  const ranked = Array.from(chances.toFlatArray(), (chance, i) => ({ chance, word: vocabulary[i] }));
  const likeliest = ranked.sort((a, b) => b.chance - a.chance).slice(0, 6);
  console.log(likeliest.map(({ word, chance }) => `${word} ${chance.toFixed(2)}`).join(", "));
}
console.log(`mixing: ${fit.draws("mixing").mean().item().toFixed(2)}, where the text was written with 0.3`);
