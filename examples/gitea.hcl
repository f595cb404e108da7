# Gitea 1.25: accounts, and a team in one organisation for each group.
# GITEA_TOKEN is a site admin's, with write:admin, write:organization and read:user.
source "idp" {}

target "gitea" {
  connector = "rest"
  protect   = [env("GITEA_ADMIN")] # the token's owner; add your bots

  # The email and the display name are mapped by default.
  attributes = { login = lower(regexreplace(user.userName, "@.*", "")) }
  # Nobody knows this password. People sign in through the IdP, or reset it.
  on_create = { password = random_password() }

  groups {
    mode      = "mirror" # a new team has no repository until you give it one
    role_name = trim(regexreplace(lower(unaccent(group.name)), "[^a-z0-9_.]+", "-"), "-")
  }

  settings {
    url     = "${env("GITEA_URL")}/api/v1"
    headers = { Authorization = "token ${env("GITEA_TOKEN")}" }

    account {
      fields        = { login = "login", email = "email", display_name = "full_name", password = "" }
      active        = "prohibit_login"
      active_values = [false]
    }
    role { member = "id" }
    reply "not_found" { status = 404 }
    reply "conflict" { contains = "already" }

    request "list" {
      path      = "/admin/users"
      query     = { page = "{page.number}", limit = 50 }
      shows_all = true
    }
    # /users/NAME would also find organisations, and redirect from a former name.
    request "find" {
      path   = "/users/search"
      query  = { q = "{login}", page = "{page.number}", limit = 50 }
      result = "data"
    }
    request "get" {
      path   = "/users/search"
      query  = { uid = "{account.id}" }
      result = "data"
    }
    request "create" {
      path = "/admin/users"
      json = { username = "{login}", email = "{email}", full_name = "{display_name}", password = "{password}", must_change_password = false }
    }
    request "update_login" {
      method = "POST"
      path   = "/admin/users/{account.name}/rename"
      json   = { new_username = "{login}" }
    }
    # Without keep, each of these would cut an account's tie to its sign-in source.
    request "update" {
      path  = "/admin/users/{account.name}"
      json  = { email = "{email}", full_name = "{display_name}" }
      keep  = { source_id = 0, login_name = "{account.name}" }
      clear = "empty"
    }
    request "disable" {
      method = "PATCH"
      path   = "/admin/users/{account.name}"
      json   = { prohibit_login = true }
      keep   = { source_id = 0, login_name = "{account.name}" }
    }
    request "enable" {
      method = "PATCH"
      path   = "/admin/users/{account.name}"
      json   = { prohibit_login = false }
      keep   = { source_id = 0, login_name = "{account.name}" }
    }

    request "roles" {
      path  = "/orgs/${env("GITEA_ORG")}/teams"
      query = { page = "{page.number}", limit = 50 }
    }
    request "members" {
      path  = "/teams/{role.id}/members"
      query = { page = "{page.number}", limit = 50 }
    }
    request "create_role" {
      path = "/orgs/${env("GITEA_ORG")}/teams"
      json = { name = "{role.name}", permission = "read", units = ["repo.code"] }
    }
    request "rename_role" {
      path = "/teams/{role.id}"
      json = { name = "{role.name}" }
    }
    request "assign_role" {
      method = "PUT"
      path   = "/teams/{role.id}/members/{account.name}"
    }
    request "remove_role" { path = "/teams/{role.id}/members/{account.name}" }
  }
}
