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

export const calculated = (grid, unit, value) => (value === null ? "" : "≈") + quantity(grid, unit, value);

export const reading = (grid, unit, value, isMeasured) => (isMeasured ? quantity : calculated)(grid, unit, value);

// With more digits than `quantity` where the value has them.
export function exactly(grid, unit, value) {
  const { factor, decimals, symbol } = unitOf(grid, unit);
  const needed = (value / factor).toFixed(10).replace(/0+$/, "").split(".")[1].length;
  return `${signed(value / factor, Math.max(decimals, needed))} ${symbol}`;
}
