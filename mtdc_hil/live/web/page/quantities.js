// Numbers for people, with the prefixes that the supervisor chose for each grid.

export function unitOf(grid, unit) {
  const [scale, factor, prefix] = grid.scales[unit === "var" ? "W" : unit];
  const decimals = Math.max(3 - Math.floor(Math.log10(scale / factor)), 0);
  return { factor, decimals, symbol: prefix + unit };
}

export function signed(value, decimals) {
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) !== 0 ? `−${digits}` : digits;
}

export function quantity(grid, unit, value) {
  if (value === null) return "–";
  const { factor, decimals, symbol } = unitOf(grid, unit);
  return `${signed(value / factor, decimals)} ${symbol}`;
}

// A typed number, with a decimal point or comma. Throws where it could be read in two ways.
export function parseNumber(typed) {
  const text = typed.trim().replace(/^[−–]/, "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(`"${text}" can be read in two ways. Write ${text.replace(",", "")} or ${text.replace(",", ".")}`);
  }
  if (!/^[+-]?(\d+([.,]\d*)?|[.,]\d+)$/.test(text)) throw new Error(`"${text}" is not a number. Leave out the unit`);
  return Number(text.replace(",", "."));
}
