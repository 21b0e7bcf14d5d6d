// The exercises' answer boxes, on a served page and on the site. avgkit/live/exercise.py makes each
// key, with all its ranges and words; `verdict` and `readNumbers` are twins of the Python functions.
{
  const PATIENCE = 120000; // milliseconds; a whole class may be asking for a simulation
  const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/;
  const GROUPED = /^([+-]?[1-9]\d{0,2}(?:[,.' ]\d{3})+?)(\.\d{1,2}|\.\d{4,})?$/;

  const readNumbers = (text, count, { percent, thousands }) => {
    text = text.replace(/[−–‐]/g, "-");
    text = text.replace(/[\s[\]()]+/g, " ").trim().toLowerCase();
    text = text.replaceAll(" %", "%").replaceAll("- ", "-");
    let pieces = count === 1 ? [text] : text.split(/ ?; ?|,? /);
    if (pieces.length < count && text.includes(".")) pieces = text.split(",");
    const numbers = [];
    for (const piece of pieces) {
      let digits = piece.replace(/%$/, "");
      const grouped = thousands && digits.match(GROUPED);
      if (grouped) digits = grouped[1].replace(/[,.' ]/g, "") + (grouped[2] ?? "");
      digits = digits.replaceAll(",", ".");
      if (!NUMBER.test(digits)) return [];
      numbers.push(Number(digits) * (piece.endsWith("%") ? percent : 1));
    }
    return numbers;
  };

  const verdict = (key, text) => {
    if (key.word !== null)
      return text.toLowerCase().replace(/\bak\.|[^a-z0-9]/g, "") === key.word ? "right." : key.wrong;
    const count = key.grades[0][1].length;
    const given = readNumbers(text, count, key);
    if (given.length !== count) return key.unreadable;
    const admits = (ranges, j) => ranges.some(([low, high]) => low <= given[j] && given[j] <= high);
    return key.grades.find(([, ranges]) => ranges.every(admits))?.[0] ?? key.wrong;
  };

  // A served page asks its kernel, once Voila has connected to it. Only the exercise's name is sent.
  const askKernel = (exercise) =>
    new Promise((resolve, reject) => {
      const deadline = performance.now() + PATIENCE;
      let channel = null;
      const clock = setInterval(() => {
        const kernel = window.jupyterapp?.widgetManager?.kernel;
        const connected = kernel?.connectionStatus === "connected";
        const gone = kernel?.status === "dead" || kernel?.connectionStatus === "disconnected";
        if (gone || (channel && !connected) || performance.now() > deadline) return end();
        if (channel || !connected) return;
        channel = kernel.createComm("avgkit-answer-key");
        channel.onClose = (message) => end(message.content.data.key);
        channel.open({ exercise });
      }, 50);
      const end = (key) => (clearInterval(clock), key ? resolve(key) : reject());
    });

  const asked = new Map(); // by exercise
  const keyOf = ({ exercise, key }) => {
    if (!asked.has(exercise)) asked.set(exercise, key ?? askKernel(exercise));
    return asked.get(exercise);
  };

  const say = (box, words) => {
    const output = box.querySelector("output");
    output.textContent = words.charAt(0).toUpperCase() + words.slice(1);
    output.dataset.verdict = words.split(".")[0];
  };

  const typedIn = (box) =>
    [...box.querySelectorAll("input")].map((field) => field.value.trim()).filter(Boolean).join("; ");

  document.addEventListener("submit", async (event) => {
    const box = event.target.closest(".avgkit-answer");
    if (!box) return;
    event.preventDefault();
    const text = typedIn(box);
    if (!text) return say(box, "not answered yet.");
    say(box, "checking…");
    try {
      const key = JSON.parse(atob(await keyOf(box.dataset)));
      if (typedIn(box) === text) say(box, verdict(key, text));
    } catch {
      asked.delete(box.dataset.exercise);
      say(box, "not checked. The kernel is not answering: reload the page, and try again.");
    }
  });

  // A verdict must not stand beside an answer that it is not about.
  document.addEventListener("input", ({ target }) => {
    const box = target.closest(".avgkit-answer");
    if (box) say(box, "");
  });
}
