{
 "format": 1,
 "name": "Format 1 run",
 "currency": "USD",
 "interest_rate": 0.0,
 "carbon_tax_per_kg": 0.02,
 "objective": {
  "minimise": "cost"
 },
 "solver": {
  "gap": 0.005
 },
 "operation": {
  "horizon_steps": 3,
  "forecast": "persistence",
  "forecasts": [],
  "initial_state_of_charge": {},
  "initially_on": [
   "engine"
  ],
  "end_level": "initial",
  "improve_for_s": 1.0
 },
 "finance": {
  "years": 20,
  "tax_rate": 0.0,
  "escalation": {
   "electricity": 0.0,
   "fuel": 0.0,
   "om": 0.0,
   "other": 0.0
  },
  "salvage": "annuity",
  "technologies": {}
 },
 "time": {
  "method": "given",
  "periods": [
   {
    "name": "period 0",
    "days": 1.0,
    "step_hours": [
     1.0,
     1.0,
     1.0,
     1.0
    ],
    "day_type": "weekday",
    "start_hour": 0.0
   }
  ]
 },
 "network": {
  "voltage_kv": 0.4,
  "slack": "a",
  "lines": [
   {
    "from": "a",
    "to": "b",
    "length_m": 300.0,
    "r_ohm_per_km": 1.0,
    "x_ohm_per_km": 0.5,
    "c_nf_per_km": 0.0
   }
  ],
  "min_voltage_pu": 0.9,
  "max_voltage_pu": 1.1,
  "load_shapes": [],
  "zbus": {
   "segments": 10
  }
 },
 "pipes": [
  {
   "from": "a",
   "to": "b",
   "carrier": "heat",
   "length_m": 100.0,
   "loss_per_km": 0.3
  }
 ],
 "layout": {
  "distances_m": {},
  "coordinates_m": {}
 },
 "links": {},
 "loads": [
  {
   "node": "a",
   "carrier": "electricity",
   "kw": {
    "file": "series.csv",
    "column": "series_1",
    "unit": "kW"
   },
   "power_factor": 1.0
  },
  {
   "node": "a",
   "carrier": "heat",
   "kw": {
    "file": "series.csv",
    "column": "series_2",
    "unit": "kW"
   },
   "power_factor": 1.0
  },
  {
   "node": "b",
   "carrier": "electricity",
   "kw": {
    "file": "series.csv",
    "column": "series_3",
    "unit": "kW"
   },
   "power_factor": 1.0
  }
 ],
 "fuels": {
  "gas": {
   "price_per_kwh": 0.05,
   "co2_kg_per_kwh": 0.2
  }
 },
 "tariff": {
  "import_price_per_kwh": {
   "file": "series.csv",
   "column": "series_4"
  },
  "export_price_per_kwh": 0.03,
  "fixed_charge_per_month": 0.0,
  "demand_charge_per_kw": 0.05,
  "co2_kg_per_kwh": 0.4,
  "periods": []
 },
 "metering": {
  "meters": "site",
  "sell_only_surplus": false
 },
 "technologies": {
  "engine": {
   "nodes": [
    "b"
   ],
   "fixed_cost": 0.0,
   "variable_om_per_kwh": 0.0,
   "min_sites": 0,
   "power_factor": 1.0,
   "excludes": [],
   "requires": [],
   "requires_one_of": [],
   "on_adjacent_nodes": true,
   "yearly_payment": 0.0,
   "fixed_om_per_kw_year": 0.0,
   "min_kw": 0.0,
   "existing_kw": 10.0,
   "generation_tariff_per_kwh": 0.0,
   "heat_incentive_per_kwh": 0.0,
   "type": "generator",
   "fuel": "gas",
   "efficiency": 0.5,
   "heat_per_kwh": 0.8,
   "may_vent": true,
   "commitment": {
    "min_output_share": 1.0,
    "min_up_h": 0.0,
    "min_down_h": 3.5,
    "start_up_h": 1.0,
    "start_up_fuel_per_kw": 0.3,
    "cost_per_start": 0.02
   },
   "reactive_power": {
    "kva_per_kw": 1.1,
    "min_power_factor": 0.9
   }
  },
  "boiler": {
   "fixed_cost": 0.0,
   "variable_om_per_kwh": 0.0,
   "min_sites": 0,
   "power_factor": 1.0,
   "excludes": [],
   "requires": [],
   "requires_one_of": [],
   "on_adjacent_nodes": true,
   "yearly_payment": 0.0,
   "fixed_om_per_kw_year": 0.0,
   "min_kw": 0.0,
   "existing_kw": 20.0,
   "generation_tariff_per_kwh": 0.0,
   "heat_incentive_per_kwh": 0.0,
   "type": "boiler",
   "carrier": "heat",
   "fuel": "gas",
   "efficiency": 0.9
  },
  "tank": {
   "nodes": [
    "a"
   ],
   "fixed_cost": 0.0,
   "variable_om_per_kwh": 0.0,
   "min_sites": 0,
   "power_factor": 1.0,
   "excludes": [],
   "requires": [],
   "requires_one_of": [],
   "on_adjacent_nodes": true,
   "yearly_payment": 0.0,
   "type": "storage",
   "carrier": "heat",
   "fixed_om_per_kwh_year": 0.0,
   "min_kwh": 0.0,
   "existing_kwh": 6.0,
   "charge_efficiency": 1.0,
   "discharge_efficiency": 1.0,
   "max_charge_per_h": 1.0,
   "max_discharge_per_h": 1.0,
   "min_state_of_charge": 0.0,
   "max_state_of_charge": 1.0,
   "loss_per_h": 0.02,
   "max_rise_per_h": 0.4,
   "holding_om_per_kwh_h": 0.002,
   "may_charge_from_grid": true,
   "may_sell_to_grid": true
  },
  "battery": {
   "nodes": [
    "a"
   ],
   "fixed_cost": 0.0,
   "variable_om_per_kwh": 0.0,
   "min_sites": 0,
   "power_factor": 1.0,
   "excludes": [],
   "requires": [],
   "requires_one_of": [],
   "on_adjacent_nodes": true,
   "yearly_payment": 0.0,
   "type": "storage",
   "carrier": "electricity",
   "fixed_om_per_kwh_year": 0.0,
   "min_kwh": 0.0,
   "existing_kwh": 2.0,
   "charge_efficiency": 0.9,
   "discharge_efficiency": 1.0,
   "max_charge_per_h": 1.0,
   "max_discharge_per_h": 1.0,
   "min_state_of_charge": 0.0,
   "max_state_of_charge": 1.0,
   "loss_per_h": 0.0,
   "holding_om_per_kwh_h": 0.0,
   "may_charge_from_grid": true,
   "may_sell_to_grid": true
  },
  "pv": {
   "nodes": [
    "b"
   ],
   "fixed_cost": 0.0,
   "variable_om_per_kwh": 0.0,
   "min_sites": 0,
   "power_factor": 1.0,
   "excludes": [],
   "requires": [],
   "requires_one_of": [],
   "on_adjacent_nodes": true,
   "yearly_payment": 0.0,
   "fixed_om_per_kw_year": 0.0,
   "min_kw": 0.0,
   "existing_kw": 4.0,
   "generation_tariff_per_kwh": 0.0,
   "heat_incentive_per_kwh": 0.0,
   "type": "pv",
   "output_per_kw": {
    "file": "series.csv",
    "column": "series_5"
   }
  }
 },
 "fed_by": {},
 "incentives_on_waste": false
}