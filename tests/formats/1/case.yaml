# A case of format 1, kept as it was released. Every later version must read it, and find the same optimum.
format: 1
name: Format 1
currency: EUR
interest_rate: 0.05
solver: {gap: 0.000001}
time:
  method: given
  periods:
    - {name: winter, days: 180, step_hours: [8, 8, 8]}
    - {name: summer, days: 185, step_hours: [8, 8, 8]}
network:
  voltage_kv: 10
  slack: pcc
  min_voltage_pu: 0.97
  lines:
    - {from: pcc, to: works, length_m: 3000, r_ohm_per_km: 0.9, x_ohm_per_km: 0.4, max_current_a: 100}
    - {from: works, to: 7, length_m: 2000, r_ohm_per_km: 0.9, x_ohm_per_km: 0.4, max_current_a: 100}
pipes:
  - {from: works, to: 7, carrier: heat, length_m: 500, max_kw: 200, loss_per_km: 0.04}
loads:
  - {node: works, kw: [300, 700, 400, 250, 600, 300], power_factor: 0.95}
  - {node: 7, kw: 300}
  - {node: 7, carrier: heat, kw: [300, 250, 350, 50, 40, 60]}
fuels:
  gas: {price_per_kwh: 0.05, co2_kg_per_kwh: 0.2}
tariff:
  import_price_per_kwh: 0.12
  export_price_per_kwh: 0.03
  demand_charge_per_kw: 10
  periods:
    - {name: evening, hours: 16-24, import_price_per_kwh: 0.3}
technologies:
  pv: {type: pv, output_per_kw: [0, 0.2, 0, 0.05, 0.6, 0.1], cost_per_kw: 1200, lifetime_years: 25, max_kw: 500}
  battery: {type: storage, cost_per_kwh: 300, lifetime_years: 12, max_kwh: 1000, charge_efficiency: 0.9}
  engine: {type: generator, fuel: gas, efficiency: 0.35, heat_per_kwh: 1.2, unit_kw: 150, max_units: 2, cost_per_kw: 2500, lifetime_years: 20}
  boiler: {type: boiler, fuel: gas, efficiency: 0.9, cost_per_kw: 80, fixed_cost: 2000, lifetime_years: 15}
