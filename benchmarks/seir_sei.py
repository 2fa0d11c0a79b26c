"""The SEIR-SEI equations written out by hand, for the peers."""

import denguecast as dc

MODEL = dc.load_model("seir_sei")
START = [MODEL.values[name] for name in MODEL.states]
N_h, N_v, alpha_h, alpha_v, gamma_h, mu_h, mu_v, rho = (
    MODEL.values[name]
    for name in ("N_h", "N_v", "alpha_h", "alpha_v", "gamma_h", "mu_h", "mu_v", "rho")
)


def rates(y, beta_h, beta_v=MODEL.values["beta_v"]):
    S_h, E_h, I_h, R_h, S_v, E_v, I_v = (y[i] for i in range(7))
    to_people = beta_h / N_h * S_h * I_v
    to_mosquitoes = beta_v / N_h * S_v * I_h
    return (
        mu_h * N_h - to_people - mu_h * S_h,
        to_people - (alpha_h + mu_h) * E_h,
        alpha_h * E_h - (gamma_h + mu_h) * I_h,
        gamma_h * I_h - mu_h * R_h,
        mu_v * N_v - to_mosquitoes - mu_v * S_v,
        to_mosquitoes - (alpha_v + mu_v) * E_v,
        alpha_v * E_v - mu_v * I_v,
        rho * alpha_h * E_h,
    )
