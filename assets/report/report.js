// Shows the chosen candidate. Every panel and message is already markup, escaped when the report was written.
const panel = document.getElementById("panel")
const list = document.getElementById("list")

function fillMessages(within) {
  for (const message of within.querySelectorAll("[data-from]")) {
    message.innerHTML = document.getElementById(message.dataset.from).textContent
  }
}

function show(hash) {
  const source = document.getElementById(`panel-${hash.slice(1)}`)
  if (source === null) return false
  panel.innerHTML = source.textContent
  fillMessages(panel)
  for (const link of document.querySelectorAll("[aria-current]")) link.removeAttribute("aria-current")
  for (const link of document.querySelectorAll(`a[href="${hash}"]`)) link.setAttribute("aria-current", "true")
  for (const frame of [list, document.querySelector(".tree")])
    scrollWithin(frame, frame.querySelector("[aria-current]"))
  return true
}

/** Brings a part into view in its own scrolling frame, and leaves the page where it is. */
function scrollWithin(frame, part) {
  const [outer, inner] = [frame.getBoundingClientRect(), part.getBoundingClientRect()]
  if (inner.top < outer.top || inner.bottom > outer.bottom) frame.scrollTop += inner.top - outer.top - outer.height / 2
  if (inner.left < outer.left || inner.right > outer.right) frame.scrollLeft += inner.right - outer.right + 24
}

/** Scrolls only if the top of the panel is out of sight. */
function reveal() {
  const { top } = panel.getBoundingClientRect()
  if (top < 0 || top > innerHeight * 0.7) panel.scrollIntoView()
}

function step(event) {
  const rows = [...list.children].filter((row) => !row.hidden)
  const offset = { ArrowDown: 1, ArrowUp: -1 }[event.key]
  const next = rows[rows.indexOf(event.target) + offset]
  if (next === undefined) return
  event.preventDefault()
  next.focus()
  location.replace(next.hash)
}

function filter({ target }) {
  const wanted = target.value.trim().toLowerCase()
  for (const row of list.children) {
    row.hidden = !`${row.textContent} ${row.className} ${row.dataset.status}`.toLowerCase().includes(wanted)
  }
}

fillMessages(document)
if (panel !== null) {
  if (show(location.hash)) reveal()
  else show(panel.dataset.first)
  addEventListener("hashchange", () => (show(location.hash) ? reveal() : show(panel.dataset.first)))
  // The link to the candidate that is already chosen changes no hash.
  addEventListener("click", ({ target }) => target.closest("a")?.getAttribute("href") === location.hash && reveal())
  list.addEventListener("keydown", step)
  document.getElementById("filter").addEventListener("input", filter)
}
