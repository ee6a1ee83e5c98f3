//! The routes for groups and their members.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::{Reach, UserView};
use crate::model::{Assignments, Group, RoleId};
use crate::store::Search;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MemberSearch {
    /// Text that a record must hold; letter case does not count.
    search: String,
    /// From 1, with 50 records each.
    page: Option<u32>,
    /// By default `direct`.
    reach: Option<Reach>,
}

#[derive(Serialize, JsonSchema)]
struct ListedGroup {
    #[serde(flatten)]
    group: Group,
    /// Without those of its subgroups.
    members: i64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OwnAssignments {
    roles: Vec<RoleId>,
    local_groups: Vec<String>,
}

impl MemberSearch {
    pub fn split(self) -> (Reach, Search) {
        (self.reach.unwrap_or(Reach::Direct), Search { search: self.search, page: self.page })
    }
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("groups", "Search the groups", async |api: Api, search: Search| {
            let found = api.operator.find_groups(&search).await?;
            Ok(found.map(|summary| ListedGroup { group: summary.group, members: summary.members }))
        }),
        Route::post("groups", "Add a group", async |api: Api, group: Group| {
            api.operator.add_group(group).await
        }),
        Route::get(
            "groups/{group}",
            "Read a group, with its subgroups, all its roles and what names it",
            async |api: Api, Path(name): Path<String>, _: Nothing| api.operator.group(&name).await,
        ),
        Route::put(
            "groups/{group}",
            "Replace a group's settings; its members stay",
            async |api: Api, Path(name): Path<String>, group: Group| {
                api.operator.edit_group(&name, |_| Ok(group)).await
            },
        ),
        Route::delete(
            "groups/{group}",
            "Delete a group, and take it from all who name it",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.delete_group(&name).await
            },
        ),
        Route::get(
            "groups/{group}/members",
            "Search a group's members",
            async |api: Api, Path(group): Path<String>, search: MemberSearch| {
                let (reach, search) = search.split();
                api.operator.find_members(&group, reach, &search).await
            },
        ),
        Route::put(
            "groups/{group}/members/{name}",
            "Put a user in a group",
            async |api: Api, Path((group, name)): Path<(String, String)>, _: Nothing| {
                Ok(UserView::from(&api.operator.set_membership(&name, &group, true).await?))
            },
        ),
        Route::delete(
            "groups/{group}/members/{name}",
            "Take a user out of a group",
            async |api: Api, Path((group, name)): Path<(String, String)>, _: Nothing| {
                Ok(UserView::from(&api.operator.set_membership(&name, &group, false).await?))
            },
        ),
        Route::get(
            "users/{name}/memberships",
            "List all of a user's groups and roles, and what gives each",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.memberships_of(&name).await
            },
        ),
        Route::put(
            "users/{name}/assignments",
            "Replace a user's own roles and local groups",
            async |api: Api, Path(name): Path<String>, own: OwnAssignments| {
                let OwnAssignments { roles, local_groups } = own;
                let assignments = Assignments { roles, local_groups, ..Assignments::default() };
                let user = api.operator.edit_assignments(&name, |_| Ok(assignments)).await?;
                Ok(UserView::from(&user))
            },
        ),
    ]
}
